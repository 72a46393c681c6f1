import { Readable } from 'node:stream';
import type { Context } from '../io/context.ts';
import { decompress } from '../io/decompress.ts';
import { type Digest, shortDigest, verifyStream } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';
import { type Bytes, limitBytes, withProgress } from '../io/streams.ts';
import { readTar, type TarEntry } from '../io/tar/read.ts';
import type { Descriptor } from '../oci/manifest.ts';
import { type ReadableStore, readBlob } from '../oci/store.ts';

const MAX_LAYER_BYTES = 64e9;
export const MAX_ENTRIES = 2_000_000;
export const MAX_PATH_BYTES = 4096;
const CHUNKS_AHEAD = 4;

export interface Layer {
  store: ReadableStore;
  blob: Descriptor;
  /** Its place in the image, from 0. */
  position: number;
  /** What the config says that its tar hashes to. */
  diffId: Digest;
  /** Hash the tar too. It costs a fifth more, so it is done where the verdict rests on that claim. */
  checkDiffId: boolean;
}

export interface LayerEntry extends TarEntry {
  layer: number;
  /** Its place among all the entries read from this side. */
  index: number;
}

const nameOf = ({ blob, store }: Layer) => `layer ${blob.digest} of ${store.location}`;

/** zlib works on its own thread, but only while it is asked for more: reading ahead keeps both sides' threads busy. */
function tarBytes(layer: Layer, context: Context): Bytes {
  const transfer = { label: shortDigest(layer.blob.digest), total: layer.blob.size };
  const packed = withProgress(readBlob(layer.store, layer.blob), transfer, context);
  const plain = limitBytes(decompress(packed, nameOf(layer), context), MAX_LAYER_BYTES, nameOf(layer));
  const checked = layer.checkDiffId
    ? verifyStream(plain, { digest: layer.diffId }, `the tar in ${nameOf(layer)}`)
    : plain;
  return Readable.from(checked, { highWaterMark: CHUNKS_AHEAD });
}

/** The entries of these layers, one layer after the other. It ends well only if every layer was whole. */
export async function* readLayers(layers: Layer[], context: Context): AsyncGenerator<LayerEntry> {
  let index = 0;
  for (const layer of layers) {
    for await (const { header, offset, body } of readTar(tarBytes(layer, context), nameOf(layer))) {
      if (index >= MAX_ENTRIES)
        throw invalid('TOO_LARGE', `${nameOf(layer)} is past the limit of ${MAX_ENTRIES} entries`);
      if (Math.max(header.path.length, header.linkTarget?.length ?? 0) > MAX_PATH_BYTES) {
        throw invalid('TOO_LARGE', `${nameOf(layer)} has a path past the limit of ${MAX_PATH_BYTES} bytes`);
      }
      yield { header, offset, body, layer: layer.position, index: index++ };
    }
  }
}
