// `sandseal lock`: from image.toml and a date to image.lock.
import { join } from 'node:path';
import { formatDate, parseDate } from '../debian/dates.ts';
import { type Context, warn } from '../io/context.ts';
import { hasCode, invalid, SandsealError } from '../io/errors.ts';
import { formatPlatform, hostPlatform, parsePlatform } from '../oci/platform.ts';
import { type LockChange, lockChanges } from './lock-changes.ts';
import { cleanCommitOf } from './lock-commit.ts';
import { type ArchiveOptions, deriveLock } from './lock-derive.ts';
import { checksumOf, type ImageLock, LOCK_FILE, readLock, refuseIfStale, staleLock, writeLock } from './lock-file.ts';
import { type ImageSource, readImageSource } from './spec.ts';

export interface LockOptions extends ArchiveOptions {
  /** The image's folder. */
  dir: string;
  /** Where the lock lies. Default: `image.lock` in `dir`. */
  lock?: string | undefined;
  /** The snapshot date. Default: now. */
  date?: string | undefined;
  /** Default: the spec's, else this machine's. */
  platforms?: string[] | undefined;
  /** Write nothing and open no connection; reject with `STALE_LOCK` unless the lock fits the folder. */
  check?: boolean | undefined;
}

export interface LockResult {
  /** The lock's path. */
  lock: string;
  date: string;
  commit?: string | undefined;
  /** `size` is that of the downloads, in bytes. */
  platforms: { platform: string; packages: number; size: number }[];
  /** Against the lock that was there. Without one, every package is added. */
  changes: LockChange[];
}

function resultOf(path: string, lock: ImageLock, changes: LockChange[]): LockResult {
  const platforms = Object.entries(lock.platforms).map(([platform, { packages }]) => {
    return { platform, packages: packages.length, size: packages.reduce((sum, { size }) => sum + size, 0) };
  });
  return { lock: path, date: lock.date, commit: lock.commit, platforms, changes };
}

/** What a later date holds is not known yet. */
export function pinnedDate(text: string | undefined): string {
  const now = formatDate(Date.now());
  const date = text === undefined ? now : parseDate(text);
  if (date > now)
    throw invalid('BAD_DATE', `${date} is in the future`, { hint: `By this machine's clock it is ${now}.` });
  return date;
}

function platformsOf({ platforms }: LockOptions, { spec }: ImageSource): string[] | undefined {
  const chosen = platforms?.length ? platforms.map((text) => formatPlatform(parsePlatform(text))) : spec.platforms;
  return chosen && [...new Set(chosen)];
}

async function checkLock(path: string, source: ImageSource, options: LockOptions): Promise<ImageLock> {
  const stale = (reason: string) => staleLock(path, source.dir, reason);
  const lock = await readLock(path).catch((error) => {
    throw hasCode(error, 'NO_LOCK') ? stale('it does not exist') : error;
  });
  refuseIfStale(lock, path, source);
  if (lock.checksum !== checksumOf(lock)) throw stale('it was edited or merged after it was written');
  const missing = platformsOf(options, source)?.find((platform) => !lock.platforms[platform]);
  if (missing) throw stale(`it has no packages for ${missing}`);
  if (options.date && parseDate(options.date) !== lock.date) throw stale(`its date is ${lock.date}`);
  return lock;
}

/** Locking again is how a damaged lock is mended. One from a newer sandseal is not ours to replace. */
async function previousLock(path: string, context: Context): Promise<ImageLock | undefined> {
  try {
    return await readLock(path);
  } catch (error) {
    if (!(error instanceof SandsealError) || hasCode(error, 'NEWER_FORMAT', 'UNREADABLE')) throw error;
    if (error.code !== 'NO_LOCK') warn(context, `Replacing a lock that cannot be read: ${error.message}`);
    return undefined;
  }
}

/** Resolves an image's packages from signed indexes, and writes its lock. */
export async function lockImage(options: LockOptions, context: Context = {}): Promise<LockResult> {
  const path = options.lock ?? join(options.dir, LOCK_FILE);
  const source = await readImageSource(options.dir);
  if (options.check) return resultOf(path, await checkLock(path, source, options), []);

  const date = pinnedDate(options.date);
  const platforms = platformsOf(options, source) ?? [formatPlatform(hostPlatform())];
  const previous = await previousLock(path, context);
  const derived = await deriveLock(source, { ...options, date, platforms }, context);
  const lock = { ...derived, commit: await cleanCommitOf(options.dir, context) };
  await writeLock(path, { ...lock, checksum: checksumOf(lock) });
  return resultOf(path, lock, lockChanges(previous, lock));
}
