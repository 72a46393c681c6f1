// What a maintainer sees before signing: that the nightly can be rebuilt, and how it differs from `latest`.
import { fixesBetween } from '../audit/fixes.ts';
import { lockChanges } from '../build/lock-changes.ts';
import { formatDiff } from '../diff/render/text.ts';
import { type Context, warn } from '../io/context.ts';
import { refused } from '../io/errors.ts';
import { readStore } from '../oci/open.ts';
import { DEFAULT_TAG, formatReference, type Reference } from '../oci/reference.ts';
import { asProblem } from '../trust/formats/find.ts';
import type { Provenance } from '../trust/verify/provenance/verify.ts';
import { type PublishedImage, readPublishedImage } from './published-image.ts';
import type { ReleaseOptions, ReleasePlan } from './release-options.ts';
import { reproduceImage } from './reproduce.ts';

const MAX_DIFF_LINES = 60;

type Latest = Pick<PublishedImage, 'digest'> & Partial<PublishedImage>;

/** Reads the image at `latest`. If another tool built it, only its digest is returned. */
export async function readLatest(reference: Reference, context: Context): Promise<Latest | undefined> {
  const digest = (await readStore(reference, context, (store) => store.getManifest(DEFAULT_TAG)))?.digest;
  if (!digest) return undefined;
  try {
    return await readPublishedImage(formatReference({ ...reference, tag: undefined, digest }), context);
  } catch (error) {
    asProblem(error);
    return { digest };
  }
}

/** This is only a warning, because a committed lock names an earlier commit than the one that CI built. */
export function warnOfOtherCommit({ commit }: PublishedImage, provenance: Provenance, context: Context): void {
  if (!commit || commit === provenance.commit) return;
  warn(context, `the image is labelled with the commit ${commit}, but was built at ${provenance.commit}`);
}

export async function requireReproduced(
  { reference }: PublishedImage,
  { source, mirrors, keyring }: ReleaseOptions,
  context: Context,
): Promise<ReleasePlan['platforms']> {
  const { reproduced, complete, platforms, diff } = await reproduceImage(
    { reference, source, mirrors, keyring },
    context,
  );
  if (reproduced && complete) return platforms.map(({ platform, digest }) => ({ platform, digest }));
  const differences = diff ? formatDiff(diff, { verbose: false }).slice(0, MAX_DIFF_LINES) : [];
  throw refused('NOT_REPRODUCED', [`${source} does not rebuild to ${reference}`, ...differences].join('\n'), {
    hint: 'Check out the commit that it was built from. If that is what you have, do not release it.',
  });
}

/**
 * The image's lock, if it has exactly one and that lists packages. A Containerfile's lock lists none, and anyone who
 * can push can attach a second lock.
 */
function listOf(image: Latest | undefined) {
  const [lock, ...rivals] = image?.locks ?? [];
  const listsPackages = Object.values(lock?.platforms ?? {}).some(({ packages }) => packages.length > 0);
  return listsPackages && rivals.length === 0 ? lock : undefined;
}

/** Undefined unless the options ask for it, and both images have a list of packages. */
export async function fixesAgainst(
  latest: Latest | undefined,
  nightly: PublishedImage,
  options: ReleaseOptions,
  context: Context,
): Promise<ReleasePlan['fixed']> {
  const isWanted = options.fixes || options.feed !== undefined || options.notes !== undefined;
  const [before, after] = [listOf(latest), listOf(nightly)];
  return isWanted && before && after ? fixesBetween(before, after, options, context) : undefined;
}

export function changesAgainst(
  latest: Latest | undefined,
  nightly: PublishedImage,
): Pick<ReleasePlan, 'previous' | 'changes' | 'droppedPlatforms'> {
  const platformsOf = (image: Latest | undefined) => image?.images?.map(({ platform }) => platform) ?? [];
  const droppedPlatforms = platformsOf(latest).filter((platform) => !platformsOf(nightly).includes(platform));
  const [before, after] = [listOf(latest), listOf(nightly)];
  const changes =
    before && after && lockChanges(before, after).filter(({ platform }) => platformsOf(nightly).includes(platform));
  return { previous: latest?.digest, changes, droppedPlatforms };
}
