// Moves blobs and trees of manifests between stores.
import type { Context } from '../io/context.ts';
import { type Digest, shortDigest } from '../io/digest.ts';
import { mapParallel } from '../io/parallel.ts';
import { withProgress } from '../io/streams.ts';
import { readBelow, walkLimit } from './image.ts';
import { blobsOf, type Descriptor, isImage, isIndex, type Manifest } from './manifest.ts';
import { missingBlob, type ReadableStore, type Store } from './store.ts';

export const PARALLEL_TRANSFERS = 4;

/** Copies the blobs that `to` lacks, in parallel. Returns their total size. */
export async function copyBlobs(
  from: ReadableStore,
  to: Store,
  blobs: Descriptor[],
  context: Context,
): Promise<number> {
  const largestFirst = blobs.toSorted((a, b) => b.size - a.size);
  const sizes = await mapParallel(largestFirst, PARALLEL_TRANSFERS, async (blob) => {
    if (await to.hasBlob(blob)) return 0;
    const transfer = { label: shortDigest(blob.digest), total: blob.size };
    await to.putBlob(
      blob,
      (done) => withProgress(from.uncheckedBlob(blob, done), { ...transfer, done }, context),
      from,
    );
    return blob.size;
  });
  return sizes.reduce((sum, size) => sum + size, 0);
}

/** `root` and every manifest below it, children first. */
export async function manifestTree(store: ReadableStore, root: Manifest): Promise<Manifest[]> {
  const count = walkLimit(root);
  const found = new Map<Digest, Manifest>();
  const visit = async (manifest: Manifest, depth: number) => {
    for (const entry of isIndex(manifest) ? manifest.body.manifests : []) {
      count(depth);
      const below = await readBelow(store, root, entry);
      if (below) await visit(below, depth + 1);
    }
    found.set(manifest.digest, manifest);
  };
  await visit(root, 1);
  const [first] = isIndex(root) ? root.body.manifests : [];
  if (first && root.isPartial && ![...found.values()].some(isImage)) throw missingBlob(store, first.digest);
  return [...found.values()];
}

export async function copyTree(from: ReadableStore, to: Store, tree: Manifest[], context: Context): Promise<number> {
  let bytes = 0;
  for (const manifest of tree) {
    if (isImage(manifest)) bytes += await copyBlobs(from, to, blobsOf(manifest), context);
    await to.putManifest(manifest);
  }
  return bytes;
}
