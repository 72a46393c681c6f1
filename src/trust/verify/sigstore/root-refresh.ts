// Fetches the trusted root over TUF. tuf-js checks the metadata; every request goes through our own HTTP client.
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { BaseFetcher, Updater } from 'tuf-js';
import { DownloadHTTPError } from 'tuf-js/dist/error.js';
import { type Context, step } from '../../../io/context.ts';
import { invalid, messageOf, refused } from '../../../io/errors.ts';
import { withFileLock } from '../../../io/file-lock.ts';
import { readTextFile, unlessMissing, withScratchDir, writeFileAtomic } from '../../../io/files.ts';
import { request } from '../../../io/http/request.ts';
import { readBody, statusError } from '../../../io/http/response.ts';
import {
  ROOT_FILE,
  type RootSource,
  readRootSource,
  refreshedFolder,
  SOURCE_FILE,
  shippedFolder,
  TUF_ROLES,
} from './root-source.ts';
import { type TrustedRootStatus, trustedRootStatus } from './root-status.ts';
import { MAX_TRUSTED_ROOT_BYTES, parseTrustedRoot } from './trusted-root.ts';

const MAX_TUF_FILE_BYTES = 4 * 1024 * 1024;

export interface RefreshTrustedRootOptions {
  /** A TUF repository. Default: the last one used, else Sigstore's public one. */
  mirror?: string;
  /** The `root.json` of a repository that is no mirror of the last one. Trust starts anew from it. */
  tufRoot?: string;
}

type Metadata = RootSource['metadata'];

class Fetcher extends BaseFetcher {
  /** The last download error. tuf-js turns errors into text, so an outage would look like a failed verification. */
  failure: unknown;
  readonly #context: Context;

  constructor(context: Context) {
    super();
    this.#context = context;
  }

  async fetch(url: string) {
    try {
      const response = await request({ url }, this.#context);
      if (response.ok) return new Blob([await readBody(response, MAX_TUF_FILE_BYTES)]).stream();
      const error = await statusError(response);
      // tuf-js needs this error type to learn that there is no newer root.
      throw url.endsWith('.root.json') && [403, 404].includes(response.status)
        ? new DownloadHTTPError(error.message, response.status)
        : error;
    } catch (error) {
      if (!(error instanceof DownloadHTTPError)) this.failure = error;
      throw error;
    }
  }
}

async function startingMetadata(options: RefreshTrustedRootOptions, last: RootSource): Promise<Metadata> {
  if (options.tufRoot === undefined && last.metadata.root) return last.metadata;
  return { root: await readTextFile(options.tufRoot ?? join(shippedFolder(), 'tuf-root.json'), MAX_TUF_FILE_BYTES) };
}

function startUpdater(mirror: string, folder: string, fetcher: Fetcher): Updater {
  try {
    return new Updater({ metadataDir: folder, metadataBaseUrl: mirror, targetBaseUrl: `${mirror}/targets`, fetcher });
  } catch (cause) {
    throw invalid('BAD_TUF_ROOT', `the TUF root to start from is not sound: ${messageOf(cause)}`, {
      cause,
      hint: "Pass the repository's root.json with --tuf-root.",
    });
  }
}

/** Leaves the verified trusted root in `folder`, and returns the metadata that vouches for it. */
async function download(mirror: string, trusted: Metadata, folder: string, context: Context): Promise<Metadata> {
  for (const [role, text] of Object.entries(trusted)) await writeFile(join(folder, `${role}.json`), text);
  const fetcher = new Fetcher(context);
  const updater = startUpdater(mirror, folder, fetcher);
  try {
    const target = await updater.getTargetInfo(ROOT_FILE);
    if (!target) throw new Error(`it lists no ${ROOT_FILE}`);
    await updater.downloadTarget(target, join(folder, ROOT_FILE));
  } catch (cause) {
    const hint = "The trusted root is unchanged. Check the mirror and this machine's clock.";
    throw (
      fetcher.failure ??
      refused('BAD_TUF_REPOSITORY', `${mirror} does not verify: ${messageOf(cause)}`, { cause, hint })
    );
  }
  const read = async (role: string) => [role, await readFile(join(folder, `${role}.json`), 'utf8')];
  return Object.fromEntries(await Promise.all(TUF_ROLES.map(read)));
}

/** Replaces the trusted root with the repository's current one. On any failure the old one stays. */
export async function refreshTrustedRoot(
  options: RefreshTrustedRootOptions = {},
  context: Context = {},
): Promise<TrustedRootStatus> {
  const folder = refreshedFolder(context);
  await withScratchDir(folder, (scratch) =>
    withFileLock(join(folder, 'lock'), context, async () => {
      const last = (await unlessMissing(readRootSource(folder))) ?? (await readRootSource(shippedFolder()));
      const mirror = (options.mirror ?? last.mirror).replace(/\/+$/, '');
      if (!/^https?:\/\/[^@/?#]+(\/[^?#]*)?$/.test(mirror) || !URL.canParse(mirror)) {
        throw invalid('BAD_URL', '--mirror must be an http or https URL, without a login or a query');
      }
      step(context, `Fetching the trusted root from ${mirror}`);
      const metadata = await download(mirror, await startingMetadata(options, last), scratch, context);
      const text = await readTextFile(join(scratch, ROOT_FILE), MAX_TRUSTED_ROOT_BYTES);
      parseTrustedRoot(text, `${ROOT_FILE} of ${mirror}`);
      await writeFileAtomic(join(folder, ROOT_FILE), text);
      const source = { version: 1, mirror, date: new Date(), metadata };
      await writeFileAtomic(join(folder, SOURCE_FILE), `${JSON.stringify(source, null, 2)}\n`);
    }),
  );
  return trustedRootStatus(context);
}
