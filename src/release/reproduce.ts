// `sandseal reproduce`: rebuild a published image from its source and its date, trusting nothing else that came with
// it.
import { join } from 'node:path';
import { buildImage } from '../build/build.ts';
import { recipeLock } from '../build/containerfile/lock.ts';
import { readRecipe } from '../build/containerfile/recipe.ts';
import { differsFromCommit } from '../build/git.ts';
import { imageFolder } from '../build/image-folder.ts';
import { deriveClaimedLock, type LockClaim } from '../build/lock-claims.ts';
import { checksumOf, type ImageLock, LOCK_FILE, readLock, writeLock } from '../build/lock-file.ts';
import type { BuildResult } from '../build/publish.ts';
import { type ImageSource, readImageSource } from '../build/spec.ts';
import type { ArchiveOptions } from '../debian/sources.ts';
import type { DiffociResult } from '../diff/diffoci.ts';
import type { DiffResult } from '../diff/result.ts';
import { type Context, cacheDir, step, warn } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { hasCode, invalid, messageOf } from '../io/errors.ts';
import { statIfExists, withScratchDir } from '../io/files.ts';
import { openOutput, refuseToOverwrite } from '../io/output.ts';
import { checkDestination } from '../oci/open.ts';
import { distinctPlatforms } from '../oci/platform.ts';
import { formatReference, parseReference } from '../oci/reference.ts';
import type { AttestResult } from '../trust/sign/attest.ts';
import { type PublishedImage, readPublishedImage } from './published-image.ts';
import type { RebuilderOptions } from './rebuilder.ts';

export interface ReproduceOptions extends ArchiveOptions, RebuilderOptions {
  /** The published image. */
  reference: string;
  /** The image's folder. Nothing in it is written. */
  source: string;
  /** Rebuild only these. Default: all that the image has. */
  platforms?: string[] | undefined;
  /** A reference under which to keep the rebuilt image. */
  output?: string | undefined;
  /** Also ask the real diffoci, which must agree. */
  with?: 'diffoci' | undefined;
}

export interface ReproduceResult {
  /** Whether the rebuild gave the same digests. A mismatch is a result, not an error. */
  reproduced: boolean;
  /** False when `platforms` left some out: `reproduced` then speaks for those images, not for `digest`. */
  complete: boolean;
  /** Of the published image. */
  digest: Digest;
  /** What corresponds to `digest` in the rebuild. Absent unless `complete`. */
  rebuiltDigest?: Digest | undefined;
  date: string;
  /** As the image names it. */
  commit?: string | undefined;
  platforms: { platform: string; digest: Digest; rebuiltDigest: Digest | undefined; reproduced: boolean }[];
  /** Why they differ. */
  diff?: DiffResult | undefined;
  secondOpinion?: DiffociResult | undefined;
  /** With `attest`, if it was reproduced. */
  attestation?: AttestResult | undefined;
}

function platformsToRebuild(published: PublishedImage, wanted: string[] = []): string[] {
  const offered = distinctPlatforms(published.images.map(({ platform }) => platform));
  const absent = distinctPlatforms(wanted).find((platform) => !offered.includes(platform));
  if (absent) throw invalid('BAD_PLATFORM', `${published.reference} has ${offered.join(', ')}, but not ${absent}`);
  return wanted.length > 0 ? distinctPlatforms(wanted) : offered;
}

/** The locks that say they made this image from this source: those attached to it, and the folder's own. */
async function claimsOn(published: PublishedImage, source: ImageSource, context: Context): Promise<LockClaim[]> {
  if (published.locks.some(({ spec }) => spec !== source.hash)) {
    warn(context, `The image's lock was written for another spec, or other files, than ${source.dir} holds.`);
  }
  const attached = published.locks.filter(({ spec }) => spec === source.hash);
  const claims = attached.map((lock) => ({ lock, name: "the image's lock" }));
  const path = join(source.dir, LOCK_FILE);
  const own = await readLock(path).catch((error) => {
    if (!hasCode(error, 'NO_LOCK')) warn(context, `Passing over ${messageOf(error)}`);
  });
  return own?.spec === source.hash && own.date === published.date ? [...claims, { lock: own, name: path }] : claims;
}

async function deriveAgain(
  published: PublishedImage,
  platforms: string[],
  options: ReproduceOptions,
  context: Context,
): Promise<ImageLock> {
  // Every packer format is our own code, so the image may choose among them.
  const { date, packer } = published;
  const recipe = await readRecipe(options.source);
  if (recipe) return { ...recipeLock(recipe, date, platforms), packer };
  const source = await readImageSource(options.source);
  const claims = await claimsOn(published, source, context);
  const derived = await deriveClaimedLock(source, claims, { ...options, date, platforms }, context);
  return { ...derived, packer };
}

function compare(published: PublishedImage, rebuilt: BuildResult, wanted: string[]): ReproduceResult {
  const { digest, date, commit } = published;
  const platforms = published.images.flatMap((image) => {
    const [platform = ''] = distinctPlatforms([image.platform]);
    const rebuiltDigest = rebuilt.platforms.find((one) => one.platform === platform)?.digest;
    return wanted.includes(platform) ? [{ ...image, rebuiltDigest, reproduced: rebuiltDigest === image.digest }] : [];
  });
  const complete = platforms.length === published.images.length;
  const whole = published.isIndex ? rebuilt.digest : platforms[0]?.rebuiltDigest;
  const reproduced = complete ? whole === digest : platforms.every((one) => one.reproduced);
  return { reproduced, complete, digest, rebuiltDigest: complete ? whole : undefined, date, commit, platforms };
}

/** An archive is replaced whole, so keeping the rebuild in the published one would lose it and its signatures. */
async function checkOutput(output: string, published: string, context: Context): Promise<void> {
  const [to, from] = [parseReference(output), parseReference(published)];
  await checkDestination(to, context);
  if (!('path' in to && 'path' in from) || !(await statIfExists(to.path))?.isFile()) return;
  await refuseToOverwrite([from.path], await openOutput(to.path, {}, context));
}

/** Compares the two images. A failure is only a warning: the verdict does not need the published layers. */
async function explain(pair: { a: string; b: string; platforms?: string[] }, context: Context) {
  step(context, 'Looking for the differences');
  try {
    return await (await import('../diff/diff.ts')).diffImages(pair, context);
  } catch (error) {
    context.signal?.throwIfAborted();
    warn(context, `Cannot show the differences: ${messageOf(error)}`);
    return undefined;
  }
}

/**
 * Rejects with `FALSE_LOCK` if signed indexes prove the image's lock wrong for its date, and with `UNCONFIRMED_LOCK` if
 * they neither confirm nor disprove it.
 */
export async function reproduceImage(given: ReproduceOptions, context: Context = {}): Promise<ReproduceResult> {
  const options = { ...given, source: await imageFolder(given.source) };
  const { source: dir, mirrors } = options;
  const keep = options.output === undefined ? undefined : formatReference(parseReference(options.output));
  if (keep) await checkOutput(keep, options.reference, context);
  const published = await readPublishedImage(options.reference, context);
  const { commit } = published;
  const platforms = platformsToRebuild(published, options.platforms);
  if (!options.attest && (options.key !== undefined || options.sk)) {
    throw invalid('USAGE', 'a key is named, but there is nothing to sign', { hint: 'Add --attest.' });
  }
  const attest =
    options.attest && (await (await import('./rebuilder.ts')).prepareStatement(published, platforms, options, context));
  if (options.with === 'diffoci') await (await import('./second-opinion.ts')).findDiffoci(undefined, context);
  if (commit && (await differsFromCommit(dir, commit, context))) {
    warn(context, `${dir} differs from the commit ${commit}, which the image names.`);
  }
  const derived = { ...(await deriveAgain(published, platforms, options, context)), commit };

  return withScratchDir(join(cacheDir(context), 'reproduce'), async (scratch) => {
    const [lock, output] = [join(scratch, LOCK_FILE), `oci:${join(scratch, 'rebuilt')}:rebuilt`];
    await writeLock(lock, { ...derived, checksum: checksumOf(derived) });
    const rebuilt = await buildImage({ dir, lock, output, mirrors, noCache: true }, context);
    const result = compare(published, rebuilt, platforms);

    const pair = { a: published.reference, b: output, ...(!(result.complete && published.isIndex) && { platforms }) };
    if (keep) await (await import('../oci/operations.ts')).copyImage({ source: output, destination: keep }, context);
    if (!result.reproduced) result.diff = await explain(pair, context);
    if (options.with === 'diffoci') {
      const { diffWithDiffoci } = await import('./second-opinion.ts');
      result.secondOpinion = await diffWithDiffoci({ ...pair, ignoreImageName: true }, context);
      result.reproduced &&= result.secondOpinion.equal;
    }
    if (attest && result.reproduced && result.complete) result.attestation = await attest();
    return result;
  });
}
