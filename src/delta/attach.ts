// `sandseal delta`: attaches deltas from older releases to an image. It needs no key, since no client trusts a delta.
import { join } from 'node:path';
import { type Context, cacheDir, warn } from '../io/context.ts';
import { type Digest, isDigest } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';
import { streamFile, withScratchDir } from '../io/files.ts';
import { type PlatformImage, platformImages, resolveManifest } from '../oci/image.ts';
import { totalSize } from '../oci/manifest.ts';
import { readStore, updateStore } from '../oci/open.ts';
import { formatPlatform, platformDistance } from '../oci/platform.ts';
import { parseReference, type Reference } from '../oci/reference.ts';
import type { ReadableStore, Store } from '../oci/store.ts';
import { DeltaWorkshop, foreignLayersWarning, layersNotIn, type StoredImage } from './between.ts';
import { attachOffers, MAX_BASES } from './offers.ts';

export interface DeltaOptions {
  /** The new release, in a registry, an `oci:` folder or an `oci-archive:` file. */
  reference: string;
  /** The older releases: references, or tags or digests in the same place. */
  from: string[];
}

export interface AttachedDeltas {
  platform: string;
  /** The older release's manifest for that platform. */
  from: Digest;
  /** How many layers changed, and how many of those have a delta. */
  changedLayers: number;
  deltaLayers: number;
  /** What a client with that release fetches of the layers, in bytes: with the deltas, and without. */
  size: number;
  wholeSize: number;
}

export interface DeltaResult {
  digest: Digest;
  deltas: AttachedDeltas[];
}

export function withWorkshop<T>(context: Context, work: (workshop: DeltaWorkshop) => Promise<T>): Promise<T> {
  return withScratchDir(join(cacheDir(context), 'tmp'), async (scratch) => {
    const workshop = new DeltaWorkshop(scratch, context);
    return work(workshop).finally(() => workshop.close());
  });
}

/** Makes the deltas from `base` to one platform's image, and attaches them to it. */
export async function attachFrom(
  base: StoredImage,
  { store, image }: { store: Store; image: PlatformImage },
  workshop: DeltaWorkshop,
  context: Context,
): Promise<AttachedDeltas> {
  const { manifest } = image;
  const platform = formatPlatform(image.platform);
  const { deltas, foreign } = await workshop.deltasBetween(base, { store, manifest });
  if (foreign.length > 0) warn(context, foreignLayersWarning(platform, foreign));
  for (const { blob, file } of deltas) {
    if (!(await store.hasBlob(blob))) await store.putBlob(blob, (offset) => streamFile(file, offset));
  }
  if (deltas.length > 0) await attachOffers(store, manifest, base.manifest.digest, deltas);
  const changed = layersNotIn(manifest, base.manifest);
  return {
    platform,
    from: base.manifest.digest,
    changedLayers: changed.length,
    deltaLayers: deltas.length,
    size: totalSize(changed.map((layer) => deltas.find((delta) => delta.layer === layer.digest)?.blob ?? layer)),
    wholeSize: totalSize(changed),
  };
}

export const counterpartOf = (image: PlatformImage, others: PlatformImage[]) =>
  others.find(({ platform }) => platformDistance(image.platform, platform) === 0);

/** A bare word is a tag here. As a reference it would name an image on Docker Hub. */
function siblingOf(reference: Reference, text: string): Reference | undefined {
  const digest = text.replace(/^@/, '').replace(/^(?=[0-9a-f]{64}$)/, 'sha256:');
  if (isDigest(digest)) return { ...reference, tag: undefined, digest };
  return /^:?\w[\w.-]{0,127}$/.test(text) ? { ...reference, tag: text.replace(':', ''), digest: undefined } : undefined;
}

export async function attachDeltas(options: DeltaOptions, context: Context = {}): Promise<DeltaResult> {
  const reference = parseReference(options.reference);
  const from = [...new Set(options.from)];
  if (from.length === 0 || from.length > MAX_BASES) throw invalid('USAGE', `name 1 to ${MAX_BASES} older releases`);
  const bases = from.map((text) => {
    const sibling = siblingOf(reference, text);
    return { text, isSibling: sibling !== undefined, reference: sibling ?? parseReference(text) };
  });
  return updateStore(reference, context, async (store) => {
    const root = await resolveManifest(store, reference);
    const images = await platformImages(store, root);
    const deltas: AttachedDeltas[] = [];
    await withWorkshop(context, async (workshop) => {
      for (const base of bases) {
        const attach = async (baseStore: ReadableStore) => {
          const olds = await platformImages(baseStore, await resolveManifest(baseStore, base.reference));
          if (!images.some((image) => counterpartOf(image, olds))) {
            throw invalid('BAD_PLATFORM', `${base.text} has none of the platforms of ${options.reference}`);
          }
          for (const image of images) {
            const { manifest } = counterpartOf(image, olds) ?? {};
            if (manifest)
              deltas.push(await attachFrom({ store: baseStore, manifest }, { store, image }, workshop, context));
          }
        };
        await (base.isSibling ? attach(store) : readStore(base.reference, context, attach));
      }
    });
    return { digest: root.digest, deltas };
  });
}
