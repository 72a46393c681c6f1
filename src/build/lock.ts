// `sandseal lock`: from an image's folder and a date to image.lock.

import { basename, join } from 'node:path';
import { parseDate, pinnedDate } from '../debian/dates.ts';
import type { ArchiveOptions } from '../debian/sources.ts';
import { type Context, warn } from '../io/context.ts';
import { hasCode, SandsealError } from '../io/errors.ts';
import { openOutput, refuseToOverwrite } from '../io/output.ts';
import { refuseUnlessLocked } from '../io/pasted.ts';
import { totalSize } from '../oci/manifest.ts';
import { distinctPlatforms, formatPlatform, hostPlatform } from '../oci/platform.ts';
import { pinnedBases } from './containerfile/bases.ts';
import { readRecipeLock, recipeLock, refuseIfOutOfStep, refuseOtherDate, writeRendered } from './containerfile/lock.ts';
import { argumentsOf, type Recipe, readRecipe, render } from './containerfile/recipe.ts';
import { cleanCommitOf } from './git.ts';
import { imageFolder, ownFilesIn } from './image-folder.ts';
import { type LockChange, lockChanges } from './lock-changes.ts';
import { deriveLock } from './lock-derive.ts';
import { checksumOf, type ImageLock, LOCK_FILE, readLock, refuseIfStale, staleLock, writeLock } from './lock-file.ts';
import { readImageSource, refuseSlips } from './spec.ts';

export interface LockOptions extends ArchiveOptions {
  /** The image's folder, or the spec or Containerfile in it. */
  dir: string;
  /** Where the lock lies. Default: `image.lock` in `dir`. With another path, nothing in `dir` is written. */
  lock?: string | undefined;
  /** The snapshot date. Default: now. */
  date?: string | undefined;
  /** Default: the spec's, else this machine's. */
  platforms?: string[] | undefined;
  /** Write nothing and open no connection; reject with `STALE_LOCK` unless the lock fits the folder. */
  check?: boolean | undefined;
  /** False leaves the git commit out of the lock, and so out of the image. Default: true. */
  recordCommit?: boolean | undefined;
}

export interface LockResult {
  /** The lock's path. */
  lock: string;
  date: string;
  commit?: string | undefined;
  /** `size` is that of the downloads, in bytes. */
  platforms: { platform: string; packages: number; size: number }[];
  /** The changes from the previous lock. Without one, every package counts as added. */
  changes: LockChange[];
}

function resultOf(path: string, lock: ImageLock, changes: LockChange[]): LockResult {
  const platforms = Object.entries(lock.platforms).map(([platform, { packages }]) => {
    return { platform, packages: packages.length, size: totalSize(packages) };
  });
  return { lock: path, date: lock.date, commit: lock.commit, platforms, changes };
}

function platformsOf({ platforms }: LockOptions, fallback = [formatPlatform(hostPlatform())]): string[] {
  return distinctPlatforms(platforms?.length ? platforms : fallback);
}

async function checkedSpecLock(path: string, options: LockOptions): Promise<ImageLock> {
  const source = await readImageSource(options.dir);
  const lock = await readLock(path);
  refuseIfStale(lock, path, source);
  const missing = platformsOf(options, source.spec.platforms ?? []).find((platform) => !lock.platforms[platform]);
  if (missing) throw staleLock(path, options.dir, `it has no packages for ${missing}`);
  return lock;
}

async function checkedRecipeLock(path: string, recipe: Recipe, options: LockOptions): Promise<ImageLock> {
  // Changed values make the lock stale too, but the rendered file is what people look at.
  if (recipe.date) refuseIfOutOfStep(recipe, recipe.date);
  const lock = await readRecipeLock(recipe, path, platformsOf(options));
  refuseIfOutOfStep(recipe, lock.date);
  pinnedBases(render(recipe, lock.date), argumentsOf(recipe, lock.date), Object.keys(lock.platforms), recipe.path);
  return { checksum: checksumOf(lock), ...lock };
}

async function checkLock(path: string, recipe: Recipe | undefined, options: LockOptions): Promise<ImageLock> {
  const stale = (reason: string) => staleLock(path, options.dir, reason);
  const lock = await (recipe ? checkedRecipeLock(path, recipe, options) : checkedSpecLock(path, options)).catch(
    (error) => {
      throw hasCode(error, 'NO_LOCK') ? stale('it does not exist') : error;
    },
  );
  if (lock.checksum !== checksumOf(lock)) throw stale('it was edited or merged after it was written');
  if (options.date && parseDate(options.date) !== lock.date) throw stale(`its date is ${lock.date}`);
  return lock;
}

/** A damaged lock is ignored, so that locking again repairs it. A lock from a newer sandseal is never replaced. */
async function previousLock(path: string, context: Context): Promise<ImageLock | undefined> {
  try {
    return await readLock(path);
  } catch (error) {
    if (!(error instanceof SandsealError) || hasCode(error, 'NEWER_FORMAT', 'UNREADABLE')) throw error;
    if (error.code !== 'NO_LOCK') warn(context, `Replacing a lock that cannot be read: ${error.message}`);
    return undefined;
  }
}

async function lockSpec(date: string, previous: ImageLock | undefined, options: LockOptions, context: Context) {
  const source = await readImageSource(options.dir);
  refuseSlips(source, previous?.spec === source.hash, context);
  return deriveLock(source, { ...options, date, platforms: platformsOf(options, source.spec.platforms) }, context);
}

async function lockRecipe(
  recipe: Recipe,
  date: string,
  previous: ImageLock | undefined,
  options: LockOptions,
  context: Context,
) {
  const isLocked = previous?.spec === recipe.hash;
  for (const slip of [recipe.pasted, recipe.unreadIgnoreFile]) refuseUnlessLocked(slip, isLocked, context);
  if (options.date) refuseOtherDate(recipe, date);
  const lock = recipeLock(recipe, date, platformsOf(options));
  if (!options.lock) await writeRendered(recipe, lock.date, context);
  return lock;
}

/** Like `lockImage`. It also gives the locks before and after, where it wrote one. */
export async function replaceLock(
  given: LockOptions,
  context: Context,
): Promise<{ result: LockResult; previous?: ImageLock | undefined; lock?: ImageLock }> {
  const options = { ...given, dir: await imageFolder(given.dir) };
  const path = options.lock ?? join(options.dir, LOCK_FILE);
  const recipe = await readRecipe(options.dir);
  if (options.check) return { result: resultOf(path, await checkLock(path, recipe, options), []) };

  const date = pinnedDate(options.date);
  // The lock that is there is read first, so it cannot be a stream.
  const output = await openOutput(path, { needsFile: true }, context);
  const inputs = (await ownFilesIn(options.dir)).filter((file) => basename(file) !== LOCK_FILE);
  await refuseToOverwrite(inputs, output);
  const previous = await previousLock(path, context);
  const derived = await (recipe
    ? lockRecipe(recipe, date, previous, options, context)
    : lockSpec(date, previous, options, context));
  const commit = options.recordCommit === false ? undefined : await cleanCommitOf(options.dir, context);
  const lock = { ...derived, commit };
  await writeLock(path, { ...lock, checksum: checksumOf(lock) });
  return { result: resultOf(path, lock, lockChanges(previous, lock)), previous, lock };
}

/** Resolves an image's packages from signed indexes, or renders its Containerfile, and writes its lock. */
export async function lockImage(options: LockOptions, context: Context = {}): Promise<LockResult> {
  return (await replaceLock(options, context)).result;
}
