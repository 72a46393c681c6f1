// The deltas of an archive: those that the release has, and new ones for the other layers.
import { withWorkshop } from '../../delta/attach.ts';
import { foreignLayersWarning, layersNotIn, type MadeDelta, type StoredImage } from '../../delta/between.ts';
import { attachedOffers } from '../../delta/download.ts';
import { type Context, warn } from '../../io/context.ts';
import { mapParallel } from '../../io/parallel.ts';
import type { ReadableStore } from '../../oci/store.ts';

/** Reading the local store costs no download. */
async function preferLocal(image: StoredImage, other: StoredImage, local: ReadableStore): Promise<StoredImage> {
  const held = await mapParallel(layersNotIn(image.manifest, other.manifest), 4, (layer) => local.hasBlob(layer));
  return held.every(Boolean) ? { ...image, store: local } : image;
}

/**
 * Calls `work` with the deltas, whose files last until it ends. Each was test-applied, since the receiver has no whole
 * layer to fall back on.
 */
export function withDeltas<T>(
  { base, image, local }: { base: StoredImage; image: StoredImage; local: ReadableStore },
  context: Context,
  work: (deltas: MadeDelta[]) => Promise<T>,
): Promise<T> {
  return withWorkshop(context, async (workshop) => {
    const offers = await attachedOffers(image.store, image.manifest, base.manifest.digest, context);
    const [old, fresh] = [await preferLocal(base, image, local), await preferLocal(image, base, local)];
    const { deltas, foreign } = await workshop.deltasBetween(old, fresh, { store: image.store, offers });
    if (foreign.length > 0) warn(context, foreignLayersWarning('this release', foreign));
    return work(deltas);
  });
}
