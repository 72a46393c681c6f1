// Gets the bytes that a lock pins.
import { type Context, debug, warn } from '../../io/context.ts';
import { hasCode, messageOf, SandsealError, unavailable } from '../../io/errors.ts';
import { statIfExists } from '../../io/files.ts';
import { writeVerifiedFile } from '../../io/verified-file.ts';
import { type GitHubRequest, tokenOf } from '../github.ts';
import type { Pin } from '../lock/current.ts';
import {
  bytesOf,
  cachedPath,
  inventoryCache,
  isCached,
  keep,
  privateRoute,
  publicRoute,
  sourceRoute,
  withDownload,
} from './cache.ts';
import { changedBytes, contentsChecksum, hasSameFiles } from './source-archive.ts';

const templateOf = ({ asset, platform }: Pin) => asset.platform[platform] ?? '';

/** The cache path of a source archive that has the locked files, but another checksum. It is only for extracting. */
function recompressedPath({ file, isSource }: Pin, context: Context): string | undefined {
  const checksum = isSource && file.extract && file.contents_checksum;
  return checksum ? inventoryCache(context, 'contents', checksum) : undefined;
}

async function fromCache(pin: Pin, context: Context): Promise<string | undefined> {
  if (await isCached(pin.file.checksum, context)) return cachedPath(pin.file.checksum, context);
  const path = recompressedPath(pin, context);
  if (!path || !(await statIfExists(path))) return undefined;
  return (await contentsChecksum(path, templateOf(pin), pin.asset, context)) === pin.file.contents_checksum
    ? path
    : undefined;
}

function downloadSource(pin: Pin, route: GitHubRequest, context: Context): Promise<string> {
  const { asset, file } = pin;
  return withDownload({ route, size: file.size }, context, async (download) => {
    if (download.checksum === file.checksum) return keep(download, cachedPath(file.checksum, context));
    const contents = file.contents_checksum && (await contentsChecksum(download.path, templateOf(pin), asset, context));
    const served = { checksum: download.checksum, contents_checksum: contents };
    const path = recompressedPath(pin, context);
    if (!path || !hasSameFiles(file, served)) throw changedBytes(file, served, true);
    const sums = `the lock has ${file.checksum}, the download has ${served.checksum}`;
    warn(
      context,
      `asset '${asset.name}': GitHub recompressed the source archive (${sums}). Its files are the locked ones.`,
    );
    return keep(download, path);
  });
}

async function fetchSource(pin: Pin, context: Context): Promise<string> {
  const { direct_url, download_url } = pin.file;
  try {
    if (direct_url) return await downloadSource(pin, publicRoute(direct_url), context);
  } catch (error) {
    if (!(error instanceof SandsealError) || error.kind !== 'unavailable') throw error;
    debug(context, `asking the API after all: ${messageOf(error)}`);
  }
  return downloadSource(pin, sourceRoute(download_url), context);
}

async function fetchReleaseFile({ file }: Pin, context: Context): Promise<string> {
  if (file.api_url && !tokenOf(context)) {
    throw unavailable('UNAUTHORIZED', `${file.repo} is private`, {
      hint: 'Set GITHUB_TOKEN to a token that may read it.',
    });
  }
  const transfer = {
    route: file.api_url ? privateRoute(file.api_url) : publicRoute(file.download_url),
    size: file.size,
  };
  const path = cachedPath(file.checksum, context);
  const source = (offset: number) => bytesOf(transfer, offset, context);
  try {
    await writeVerifiedFile(
      path,
      { expected: { digest: `sha256:${file.checksum}` }, source, label: file.download_url, durable: false },
      context,
    );
  } catch (cause) {
    if (file.api_url || !hasCode(cause, 'NOT_FOUND')) throw cause;
    throw unavailable('NOT_FOUND', messageOf(cause), {
      cause,
      hint: 'It was removed or made private. Run `sandseal inventory lock`.',
    });
  }
  return path;
}

/** The path of a cached file that has just been checked against the lock. */
export async function fetchPin(pin: Pin, context: Context): Promise<string> {
  const cached = await fromCache(pin, context);
  if (cached) return cached;
  if (context.offline) {
    throw unavailable('OFFLINE', `${pin.file.download_url} is not in the cache, or is damaged there`, {
      hint: 'Run it once without --offline.',
    });
  }
  return pin.isSource ? fetchSource(pin, context) : fetchReleaseFile(pin, context);
}
