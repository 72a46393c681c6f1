// The releases of one suite that this machine has verified, and until when each was seen to be the current one.
import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { type Context, debug } from '../io/context.ts';
import { sha256Hex } from '../io/digest.ts';
import { messageOf } from '../io/errors.ts';
import { readSmallFile, unlessMissing, writeFileAtomic } from '../io/files.ts';
import { compareText } from '../io/text.ts';
import { parseDate, timestampOf } from './dates.ts';
import { debianCache } from './fetch.ts';
import { fitsDate, MAX_RELEASE_BYTES, type Release, type Suite, verifyInRelease } from './release.ts';

/** `DATE-SEEN.InRelease`: the release's own date, and the last date for which a source gave it. */
const FILE_NAME = /^(\d{8}T\d{6}Z)-(\d{8}T\d{6}Z)\.InRelease$/;

export interface Remembered {
  release: Release;
  seen: string;
}

export class ReleaseHistory {
  readonly #folder: string;
  readonly #suite: Suite;
  readonly #context: Context;

  constructor(suite: Suite, context: Context) {
    const identity = JSON.stringify([suite.archive, suite.name, suite.keyring.id, suite.repository?.url]);
    this.#folder = debianCache(context, 'releases', sha256Hex(identity).slice(0, 32));
    this.#suite = suite;
    this.#context = context;
  }

  /** The newest release that fits `date`, verified again. */
  async newest(date: string): Promise<Remembered | undefined> {
    for (const entry of await this.#entries()) {
      try {
        const [signed, seen] = [parseDate(entry.signed), parseDate(entry.seen)];
        if (!fitsDate(this.#suite, signed, date)) continue;
        const bytes = await readSmallFile(entry.path, MAX_RELEASE_BYTES);
        const signature = await unlessMissing(readSmallFile(this.#signatureFile(sha256Hex(bytes)), MAX_RELEASE_BYTES));
        const release = await verifyInRelease(bytes, this.#suite, date, entry.path, signature);
        if (release.date === signed) return { release, seen };
      } catch (error) {
        debug(this.#context, `passing over ${messageOf(error)}`);
      }
    }
    return undefined;
  }

  async remember(release: Release, date: string): Promise<void> {
    const signed = timestampOf(release.date);
    const earlier = (await this.#entries()).filter((entry) => entry.signed === signed);
    const seen = [timestampOf(date), ...earlier.map((entry) => entry.seen)].sort(compareText).at(-1);
    if (release.signature)
      await writeFileAtomic(this.#signatureFile(release.sha256), release.signature, { durable: false });
    await writeFileAtomic(join(this.#folder, `${signed}-${seen}.InRelease`), release.bytes, { durable: false });
    for (const entry of earlier) if (entry.seen !== seen) await rm(entry.path, { force: true });
  }

  /** Only a release with a detached signature has one. */
  #signatureFile(releaseHash: string): string {
    return join(this.#folder, `${releaseHash}.gpg`);
  }

  /** The newest first. */
  async #entries(): Promise<{ path: string; signed: string; seen: string }[]> {
    const names = (await unlessMissing(readdir(this.#folder))) ?? [];
    return names
      .sort((a, b) => compareText(b, a))
      .flatMap((name) => {
        const [, signed, seen] = FILE_NAME.exec(name) ?? [];
        return signed && seen ? [{ path: join(this.#folder, name), signed, seen }] : [];
      });
  }
}
