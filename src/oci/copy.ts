import type { Context } from '../io/context.ts';
import { type Digest, shortDigest } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';
import { sortedJson } from '../io/json.ts';
import { mapParallel } from '../io/parallel.ts';
import { sourceOf, withProgress } from '../io/streams.ts';
import { classicManifest, EVIDENCE_SUFFIXES, evidenceTag } from './evidence-tags.ts';
import { walkLimit } from './image.ts';
import { blobsOf, type Descriptor, isImage, isIndex, type Manifest } from './manifest.ts';
import { type ReadableStore, readManifest, type Store } from './store.ts';

export const PARALLEL_TRANSFERS = 4;
export const MAX_REFERRERS = 256;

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
      await visit(await readManifest(store, entry), depth + 1);
    }
    found.set(manifest.digest, manifest);
  };
  await visit(root, 1);
  return [...found.values()];
}

async function copyTree(from: ReadableStore, to: Store, tree: Manifest[], context: Context): Promise<number> {
  let bytes = 0;
  for (const manifest of tree) {
    if (isImage(manifest)) bytes += await copyBlobs(from, to, blobsOf(manifest), context);
    await to.putManifest(manifest);
  }
  return bytes;
}

async function putEvidenceLayers(store: Store, layers: Descriptor[]): Promise<Manifest> {
  const { manifest, config } = classicManifest(layers);
  await store.putBlob(manifest.body.config, sourceOf(config));
  return manifest;
}

/**
 * Adds layers, whose blobs are already in the store, to a classic `.sig` or `.att` tag, and keeps those that are
 * there. `original` is a manifest of just these layers, which keeps its bytes when the tag is new.
 */
export async function addEvidenceLayers(
  store: Store,
  tag: string,
  layers: Descriptor[],
  original?: Manifest,
): Promise<void> {
  await store.updateTag(tag, async (current) => {
    if (!current && original) return original;
    const present = current && isImage(current) ? current.body.layers : [];
    const known = new Set(present.map((layer) => sortedJson(layer)));
    const added = layers.filter((layer) => !known.has(sortedJson(layer)));
    return added.length === 0 ? undefined : putEvidenceLayers(store, [...present, ...added]);
  });
}

/** Copies what is attached to `subjects`, and to those attachments in turn. It verifies no signature. */
async function copyEvidence(from: ReadableStore, to: Store, subjects: Digest[], context: Context): Promise<number> {
  let bytes = 0;
  // A Set's iterator also visits what is added on the way.
  const queue = new Set(subjects);
  for (const subject of queue) {
    const tags = EVIDENCE_SUFFIXES.map((suffix) => evidenceTag(subject, suffix));
    const copied = await mapParallel(tags, tags.length, async (tag) => {
      const manifest = await from.getManifest(tag);
      if (!manifest || !isImage(manifest)) return 0;
      const size = await copyBlobs(from, to, blobsOf(manifest), context);
      await addEvidenceLayers(to, tag, manifest.body.layers, manifest);
      return size;
    });
    bytes += copied.reduce((sum, size) => sum + size, 0);
    for (const entry of await from.referrers(subject)) {
      if (queue.has(entry.digest)) continue;
      if (queue.add(entry.digest).size > subjects.length + MAX_REFERRERS) {
        throw invalid('TOO_LARGE', `${from.location} attaches more than ${MAX_REFERRERS} referrers to one image`);
      }
      bytes += await copyTree(from, to, await manifestTree(from, await readManifest(from, entry)), context);
    }
  }
  return bytes;
}

/** Copies an image with all its platforms and evidence, and moves the tag last. Returns the bytes that were new. */
export async function copyWithEvidence(
  from: ReadableStore,
  to: Store,
  root: Manifest,
  tag: string | undefined,
  context: Context,
): Promise<number> {
  const tree = await manifestTree(from, root);
  const subjects = tree.map((manifest) => manifest.digest);
  const bytes = (await copyTree(from, to, tree, context)) + (await copyEvidence(from, to, subjects, context));
  if (tag) await to.putManifest(root, tag);
  return bytes;
}
