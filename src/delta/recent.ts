// The deltas that `release` makes. No list of releases exists, but the deltas of `latest` name those before it.
import { type Context, step, warn } from '../io/context.ts';
import { type Digest, isDigest } from '../io/digest.ts';
import { messageOf } from '../io/errors.ts';
import { compareText } from '../io/text.ts';
import { type PlatformImage, platformImages, resolveManifest } from '../oci/image.ts';
import { updateStore } from '../oci/open.ts';
import type { Reference } from '../oci/reference.ts';
import type { ReadableStore } from '../oci/store.ts';
import { type AttachedDeltas, attachFrom, counterpartOf, withWorkshop } from './attach.ts';
import { findOffers, MAX_BASES } from './offers.ts';

const DEFAULT_RECENT_RELEASES = 3;

async function imagesAt(store: ReadableStore, digest: string): Promise<PlatformImage[]> {
  const manifest = isDigest(digest) ? await store.getManifest(digest) : undefined;
  return manifest ? platformImages(store, manifest) : [];
}

/** `latest` itself, then the releases that it has deltas from, newest first. */
async function recentReleases(store: ReadableStore, latest: PlatformImage): Promise<PlatformImage[]> {
  const earlier: PlatformImage[] = [];
  for (const digest of (await findOffers(store, latest.manifest)).keys()) {
    earlier.push(...(await imagesAt(store, digest)).filter((image) => counterpartOf(latest, [image])));
  }
  return [latest, ...earlier.sort((a, b) => compareText(String(b.config.created), String(a.config.created)))];
}

export interface RecentDeltas {
  repository: Reference;
  /** The new release, and the one that `latest` points to. */
  digest: Digest;
  previous: Digest;
  count?: number | undefined;
}

async function attachAll(
  { repository, digest, previous, count = DEFAULT_RECENT_RELEASES }: RecentDeltas,
  context: Context,
) {
  return updateStore(repository, context, async (store) => {
    const images = await platformImages(store, await resolveManifest(store, { ...repository, tag: undefined, digest }));
    const latest = await imagesAt(store, previous);
    const attached: AttachedDeltas[] = [];
    for (const image of images) {
      const last = counterpartOf(image, latest);
      const bases = last ? (await recentReleases(store, last)).slice(0, Math.min(count, MAX_BASES)) : [];
      // An earlier signer has made these.
      const present = await findOffers(store, image.manifest);
      await withWorkshop(context, async (workshop) => {
        for (const { manifest } of bases.filter((base) => !present.has(base.manifest.digest))) {
          attached.push(await attachFrom({ store, manifest }, { store, image }, workshop, context));
        }
      });
    }
    return attached;
  });
}

/** A release is good without deltas, so a failure is only a warning. */
export async function attachRecentDeltas(wanted: RecentDeltas, context: Context): Promise<AttachedDeltas[]> {
  if (wanted.count === 0 || wanted.previous === wanted.digest) return [];
  step(context, 'Making deltas from the last releases');
  try {
    return await attachAll(wanted, context);
  } catch (error) {
    context.signal?.throwIfAborted();
    warn(
      context,
      `Deltas are missing (${messageOf(error)}). Clients fetch whole layers until \`sandseal delta\` is run.`,
    );
    return [];
  }
}
