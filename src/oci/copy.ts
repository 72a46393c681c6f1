import { type Context, warn } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { invalid, type SandsealError } from '../io/errors.ts';
import { EvidenceCopy } from './evidence-copy.ts';
import { isImage, isIndex, type Manifest } from './manifest.ts';
import { copyRoster } from './roster-tag.ts';
import { isTrouble, type ReadableStore, type Store } from './store.ts';
import { copyTree, manifestTree } from './transfer.ts';

export { addEvidenceLayers } from './evidence-copy.ts';
export { MAX_REFERRERS } from './referrers.ts';
export { copyBlobs, manifestTree, PARALLEL_TRANSFERS } from './transfer.ts';

/** Most registries refuse an index until they have all of its platforms. Returns that refusal. */
async function putIndexes(to: Store, indexes: Manifest[]): Promise<SandsealError | undefined> {
  try {
    for (const index of indexes) await to.putManifest(index);
    return undefined;
  } catch (error) {
    if (isTrouble(error) && /answered 40[04]/.test(error.message)) return error;
    throw error;
  }
}

/** Handles a destination that refuses a partial index: returns the one platform's image, if it is signed itself. */
async function copyPlatformAlone(evidence: EvidenceCopy, images: Manifest[], refusal: SandsealError, context: Context) {
  await evidence.copyAll(images.map(({ digest }) => digest));
  const hint =
    "Copy the other architectures' archives there too; the last one completes the index. " +
    'Or carry them all in one file, made by `sandseal copy IMAGE oci-archive:FILE`.';
  const [image, ...others] = images;
  if (!image || others.length > 0 || !evidence.signed.has(image.digest)) {
    const problem = 'the source holds only a part of the signed index, and the registry wants all of its platforms';
    throw invalid('PARTIAL_INDEX', `${problem}: ${refusal.message}`, { hint });
  }
  warn(
    context,
    `the registry does not take an index in part, so this copies one platform with its own signatures. ${hint}`,
  );
  return image;
}

/**
 * Copies an image with all its platforms, its evidence and its roster, and moves the tag last. `bytes` counts what was
 * new.
 */
export async function copyWithEvidence(
  from: ReadableStore,
  to: Store,
  root: Manifest,
  tag: string | undefined,
  context: Context,
): Promise<{ digest: Digest; bytes: number }> {
  const tree = await manifestTree(from, root);
  const [whole, partial] = root.isPartial ? [tree.filter(isImage), tree.filter(isIndex)] : [tree, []];
  const bytes = await copyTree(from, to, whole, context);
  const refusal = await putIndexes(to, partial);
  if (refusal && !tag) throw refusal;
  const evidence = new EvidenceCopy(from, to, context);
  if (!refusal) await evidence.copyAll(tree.map(({ digest }) => digest));
  const copied = refusal ? await copyPlatformAlone(evidence, whole, refusal, context) : root;
  evidence.settleTroubles(copied.digest);
  await copyRoster(from, to, context);
  if (tag) await to.putManifest(copied, tag);
  return { digest: copied.digest, bytes: bytes + evidence.bytes };
}
