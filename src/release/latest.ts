// Moves `latest`, by the rule that clients follow: a move that they would refuse must not happen.
import { step, warn } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';
import { mapParallel } from '../io/parallel.ts';
import { formatPlatform } from '../oci/platform.ts';
import { DEFAULT_TAG } from '../oci/reference.ts';
import type { Store } from '../oci/store.ts';
import { asProblem } from '../trust/formats/find.ts';
import { dateOf, imagesToDate } from '../trust/formats/image-date.ts';
import { type VerifiedRelease, verifyPastRelease } from '../trust/verify/release.ts';
import { requireNotHeldBack } from '../trust/verify/roster/current.ts';
import { type Contender, markAfter, type Objection, objectionTo, rollbackRefused } from '../trust/verify/succession.ts';
import type { CheckedRepository } from '../trust/verify/verify-folders.ts';

interface Placed {
  release: VerifiedRelease;
  /** One for each platform, the newest first. */
  contenders: [PlatformContender, ...PlatformContender[]];
}

type PlatformContender = Contender & { platform?: string };

async function place(store: Store, release: VerifiedRelease): Promise<Placed> {
  const { digest, order, threshold, signatures } = release;
  const whole = { image: digest, date: 0, order, threshold, signatures };
  const [newest = whole, ...others] = (await imagesToDate(store, release.root))
    .map((one) => ({ ...whole, image: one.manifest.digest, date: dateOf(one), platform: formatPlatform(one.platform) }))
    .sort((a, b) => b.date - a.date);
  return { release, contenders: [newest, ...others] };
}

/** Why a client that has `current` installed, on any of its platforms, would refuse `next`. Undefined if none would. */
function objectionOfClients(next: Placed, current: Placed): Objection | undefined {
  if (next.release.digest === current.release.digest) return undefined;
  const objections = current.contenders.map((installed) => {
    const offered = next.contenders.find(({ platform }) => platform === installed.platform) ?? next.contenders[0];
    return objectionTo(offered, markAfter(installed));
  });
  return objections.find(Boolean);
}

/**
 * The release at `latest`, if these signers signed it. It counts even if it has expired or the roster has revoked it,
 * because clients still refuse anything older.
 */
async function currentRelease(store: Store, { image, signers }: CheckedRepository): Promise<Placed | undefined> {
  const current = await store.getManifest(DEFAULT_TAG);
  if (!current) return undefined;
  const release = await verifyPastRelease(store, current, signers, image.context).catch(asProblem);
  if (!(release instanceof Error)) return place(store, release);
  if (release.code !== 'UNSIGNED') {
    warn(image.context, `the present ${DEFAULT_TAG} has no place in the order: ${release.message}`);
  }
  return undefined;
}

function newestOf(candidates: Placed[]): Placed {
  const outranks = (a: Placed, b: Placed) => a === b || (!objectionOfClients(a, b) && objectionOfClients(b, a));
  const newest = candidates.find((one) => candidates.every((other) => outranks(one, other)));
  if (newest) return newest;
  throw invalid('BAD_LATEST', 'several images are marked LATEST, and none is the newest', {
    hint: "Publish one release's folder.",
  });
}

export async function moveLatest(
  store: Store,
  candidates: VerifiedRelease[],
  repository: CheckedRepository,
): Promise<Digest> {
  const newest = newestOf(await mapParallel(candidates, 1, (release) => place(store, release)));
  const { digest, root } = newest.release;
  const current = await currentRelease(store, repository);
  const objection = current && objectionOfClients(newest, current);
  if (objection) {
    const hint = `The signatures are published, and ${DEFAULT_TAG} stays. ${objection.cure}`;
    throw rollbackRefused(digest, objection, hint);
  }
  const cure = `The signatures are published, and ${DEFAULT_TAG} stays. Sign it again with a higher sequence.`;
  requireNotHeldBack(newest.release, {}, repository.image.trust, cure);
  step(repository.image.context, `Moving ${store.location}:${DEFAULT_TAG} to ${digest}`);
  await store.putManifest(root, DEFAULT_TAG);
  return digest;
}
