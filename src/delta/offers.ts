// Deltas travel as referrers of one platform's manifest, one referrer for each older release. No signature covers them.
import { packerOf } from '../build/annotations.ts';
import { type Digest, isDigest } from '../io/digest.ts';
import { mapParallel } from '../io/parallel.ts';
import {
  type Descriptor,
  describeManifest,
  EMPTY_CONFIG,
  type ImageManifest,
  isImage,
  type Manifest,
  MEDIA_TYPES,
  makeManifest,
} from '../oci/manifest.ts';
import { readReferrer } from '../oci/referrers.ts';
import { putBytes, type ReadableStore, type Store } from '../oci/store.ts';
import { DELTA_MEDIA_TYPE } from './format.ts';

export const DELTAS_TYPE = 'application/vnd.sandseal.deltas.v1+json';
/** On the referrer: the manifest of the older release. On a delta: the old layers that it reads, with commas. */
const FROM = 'dev.sandseal.delta.from';
/** On a delta: the layer that it gives. */
const TO = 'dev.sandseal.delta.to';
export const MAX_BASES = 16;
const MAX_LISTING_BYTES = 256 * 1024;
const PARALLEL_READS = 4;

/** A claim that `blob` turns the layers `sources` into `layer`. */
export interface Offer {
  blob: Descriptor;
  layer: Digest;
  sources: Digest[];
}

export function describeOffer({ blob: { digest, size }, layer, sources }: Offer): Descriptor {
  return { mediaType: DELTA_MEDIA_TYPE, digest, size, annotations: { [FROM]: sources.join(','), [TO]: layer } };
}

/** Passes over what is no delta, so that a later release can add other kinds. */
export function offersIn(descriptors: Descriptor[]): Offer[] {
  return descriptors.flatMap((blob) => {
    const { [FROM]: from = '', [TO]: layer } = blob.annotations ?? {};
    const sources = from.split(',').filter(Boolean);
    const isDelta = blob.mediaType === DELTA_MEDIA_TYPE && isDigest(layer) && sources.every(isDigest);
    return isDelta ? [{ blob, layer, sources }] : [];
  });
}

export async function attachOffers(store: Store, image: Manifest, base: Digest, offers: Offer[]): Promise<void> {
  await store.putManifest(
    makeManifest({
      schemaVersion: 2,
      mediaType: MEDIA_TYPES.manifest,
      artifactType: DELTAS_TYPE,
      config: await putBytes(store, MEDIA_TYPES.empty, EMPTY_CONFIG),
      layers: offers.map(describeOffer),
      subject: describeManifest(image),
      annotations: { [FROM]: base },
    }),
  );
}

/** Some registries leave the type out of their list, or put the config's in its place. */
const mayBeDeltas = ({ artifactType = MEDIA_TYPES.empty, size }: Descriptor) =>
  [DELTAS_TYPE, MEDIA_TYPES.empty].includes(artifactType) && size <= MAX_LISTING_BYTES;

/** The deltas attached to `image`, by the manifest that they start from. Those from `preferred` are read first. */
export async function findOffers(store: ReadableStore, image: Manifest<ImageManifest>, preferred?: Digest) {
  const found = new Map<string, Offer[]>();
  // A newer packer format may compress in a way that this release cannot repeat.
  if (packerOf(image.body.annotations) === undefined) return found;
  // A registry has two lists of referrers, the API and the fallback tag. It is enough if one of them can be read.
  const listed = (await store.referrers(image.digest, () => {})).filter(mayBeDeltas);
  const exact = listed.filter(({ annotations }) => preferred && annotations?.[FROM] === preferred);
  const chosen = (exact.length > 0 ? exact : listed).slice(-MAX_BASES);
  // One that cannot be read must not cost a client the others.
  const referrers = await mapParallel(chosen, PARALLEL_READS, (entry) => readReferrer(store, entry).catch(() => {}));
  for (const referrer of referrers) {
    if (!referrer || !isImage(referrer) || referrer.body.artifactType !== DELTAS_TYPE) continue;
    const base = referrer.body.annotations?.[FROM] ?? '';
    found.set(base, [...(found.get(base) ?? []), ...offersIn(referrer.body.layers)]);
  }
  return found;
}
