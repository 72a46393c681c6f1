import { hasCode, invalid } from '../io/errors.ts';
import type { PlatformImage } from '../oci/image.ts';
import type { ReadableStore } from '../oci/store.ts';
import type { Layer } from './layer-reader.ts';

const MAX_LAYERS = 1024;

export interface OpenImage extends PlatformImage {
  store: ReadableStore;
}

/** Two images' layers, sorted into those that both have and those that must be read. */
export interface LayerMatch {
  a: Layer[];
  b: Layer[];
  /** The same blob on both sides, in the same order. */
  shared: [Layer, Layer][];
  onlyA: Layer[];
  onlyB: Layer[];
  /** Both have as many layers, and the shared ones are in the same places. */
  aligned: boolean;
}

function layersOf({ store, manifest, config }: OpenImage): Layer[] {
  const { layers } = manifest.body;
  const source = `the image ${manifest.digest} of ${store.location}`;
  if (layers.length > MAX_LAYERS) throw invalid('TOO_LARGE', `${source} is past the limit of ${MAX_LAYERS} layers`);
  const diffIds = config.rootfs.diff_ids;
  if (diffIds.length !== layers.length) {
    throw invalid('BAD_MANIFEST', `${source} has ${layers.length} layers, but its config lists ${diffIds.length}`);
  }
  return layers.map((blob, position) => {
    return { store, blob, position, diffId: diffIds[position] ?? blob.digest, checkDiffId: false };
  });
}

const isSame = (x: Layer | undefined, y: Layer | undefined) =>
  x !== undefined && x.blob.digest === y?.blob.digest && x.blob.size === y.blob.size && x.diffId === y.diffId;

/** The common subsequence with the most bytes. Between equals, it takes layers that keep their place. */
function heaviestCommon(a: Layer[], b: Layer[]): [Layer, Layer][] {
  const width = b.length + 1;
  const best = new Float64Array((a.length + 1) * width);
  const at = (i: number, j: number) => best[i * width + j] ?? 0;
  const taking = (i: number, j: number) =>
    isSame(a[i], b[j]) ? (a[i]?.blob.size ?? 0) + (i === j ? 2 : 1) + at(i + 1, j + 1) : 0;
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1; j >= 0; j--) best[i * width + j] = Math.max(taking(i, j), at(i + 1, j), at(i, j + 1));
  }
  const pairs: [Layer, Layer][] = [];
  for (let [i, j] = [0, 0]; at(i, j) > 0; ) {
    if (taking(i, j) === at(i, j)) pairs.push([a[i++], b[j++]] as [Layer, Layer]);
    else if (at(i + 1, j) === at(i, j)) i++;
    else j++;
  }
  return pairs;
}

export function matchLayers(left: OpenImage, right: OpenImage, checkAll: boolean): LayerMatch {
  const [a, b] = [layersOf(left), layersOf(right)];
  const shared = heaviestCommon(a, b);
  const unshared = (layers: Layer[]) => layers.filter((layer) => !shared.some((pair) => pair.includes(layer)));
  const [onlyA, onlyB] = [unshared(a), unshared(b)];
  // If two blobs have one diff id, or one blob has two, the diff ids are verified rather than trusted.
  const isInDoubt = (layer: Layer, others: Layer[]) =>
    others.some((other) => other.diffId === layer.diffId || other.blob.digest === layer.blob.digest);
  for (const layer of a) layer.checkDiffId = checkAll || isInDoubt(layer, onlyB);
  for (const layer of b) layer.checkDiffId = checkAll || isInDoubt(layer, onlyA);
  const aligned = a.length === b.length && shared.every(([x, y]) => x.position === y.position);
  return { a, b, shared, onlyA, onlyB, aligned };
}

/** Whether an unread layer is there. One of the wrong size is an error; its size is all that is looked at. */
export async function isStored({ store, blob }: Layer): Promise<boolean> {
  if (await store.hasBlob(blob)) return true;
  try {
    for await (const _start of store.uncheckedBlob(blob, 0)) break;
  } catch (error) {
    if (hasCode(error, 'BLOB_MISSING')) return false;
    throw error;
  }
  throw invalid(
    'TRUNCATED',
    `layer ${blob.digest} of ${store.location} is truncated or padded: it is not ${blob.size} bytes`,
    {
      hint: 'Fetch or build the image again.',
    },
  );
}
