// Makes the deltas that lead from one platform's old image to its new one.
import { join } from 'node:path';
import { packerOf } from '../build/annotations.ts';
import type { GzipPool } from '../build/pack/gzip.ts';
import { ByteReader } from '../io/byte-reader.ts';
import { type Context, debug, step, warn } from '../io/context.ts';
import { decompress } from '../io/decompress.ts';
import { Digester, shortDigest } from '../io/digest.ts';
import { hasCode, messageOf } from '../io/errors.ts';
import { streamFile, writeFileAtomic } from '../io/files.ts';
import { formatBytes } from '../io/text.ts';
import type { Descriptor, ImageManifest, Manifest } from '../oci/manifest.ts';
import { type ReadableStore, readBlob } from '../oci/store.ts';
import { DELTA_MEDIA_TYPE } from './format.ts';
import { DeltaMaker } from './make.ts';
import type { Offer } from './offers.ts';
import { rebuildLayer, repacker } from './rebuild.ts';
import { type PlainTar, PlainTars } from './tar-files.ts';

/** A delta that saves less is not worth a client's time. */
const MAX_SHARE_OF_LAYER = 0.95;
const SAMPLE_BYTES = 64 * 1024;

export interface StoredImage {
  store: ReadableStore;
  manifest: Manifest<ImageManifest>;
}

export interface MadeDelta extends Offer {
  /** In the scratch folder. */
  file: string;
}

export interface Attached {
  store: ReadableStore;
  offers: Offer[];
}

export interface DeltasBetween {
  deltas: MadeDelta[];
  /** The changed layers whose compression we cannot repeat. */
  foreign: Descriptor[];
}

/** The layers of `image` that `other` lacks, each once. */
export function layersNotIn(image: Manifest<ImageManifest>, other: Manifest<ImageManifest>): Descriptor[] {
  const known = new Set(other.body.layers.map(({ digest }) => digest));
  return image.body.layers.filter(({ digest }) => !known.has(digest) && known.add(digest));
}

/** Whether compressing the layer's start again gives the same bytes. If not, no delta could give the layer's digest. */
async function isPackedByUs(store: ReadableStore, layer: Descriptor, pool: GzipPool, context: Context) {
  const stored = new ByteReader(store.uncheckedBlob(layer, 0), 'a layer');
  const again = new ByteReader(pool.gzip(decompress(store.uncheckedBlob(layer, 0), 'a layer', context)), 'a layer');
  try {
    const sample = async (reader: ByteReader) => (await reader.peek(SAMPLE_BYTES)).subarray(0, SAMPLE_BYTES);
    return Buffer.compare(await sample(stored), await sample(again)) === 0;
  } finally {
    await Promise.all([stored.close(), again.close()]);
  }
}

/** Keeps its tars and its deltas in `scratch`, so that several bases share the work. Call `close` at the end. */
export class DeltaWorkshop {
  readonly #scratch: string;
  readonly #tars: PlainTars;
  readonly #pool = repacker(2);
  readonly #context: Context;
  #made = 0;

  constructor(scratch: string, context: Context) {
    this.#scratch = scratch;
    this.#tars = new PlainTars(scratch, { isHashed: true }, context);
    this.#context = context;
  }

  /** A delta among `attached` is taken in place of a new one, if it works. */
  async deltasBetween(old: StoredImage, fresh: StoredImage, attached?: Attached): Promise<DeltasBetween> {
    const [ours, foreign]: [Descriptor[], Descriptor[]] = [[], []];
    const deltas: MadeDelta[] = [];
    const isKnownFormat = packerOf(fresh.manifest.body.annotations) !== undefined;
    for (const layer of layersNotIn(fresh.manifest, old.manifest)) {
      const taken = attached && (await this.#take(attached, old, layer));
      if (taken) {
        deltas.push(taken);
        continue;
      }
      const isOurs = isKnownFormat && (await isPackedByUs(fresh.store, layer, this.#pool, this.#context));
      (isOurs ? ours : foreign).push(layer);
    }
    if (ours.length === 0) return { deltas, foreign };
    // Each file is in one layer, so the ancestor of a file that changed or moved is in a layer that changed.
    const oldTars: PlainTar[] = [];
    for (const layer of layersNotIn(old.manifest, fresh.manifest)) oldTars.push(...(await this.#readable(old, layer)));
    const maker = new DeltaMaker(oldTars);
    for (const layer of ours) {
      step(this.#context, `Making a delta for the layer ${shortDigest(layer.digest)}, ${formatBytes(layer.size)}`);
      deltas.push(...(await this.#make(maker, await this.#tars.of(fresh.store, layer))));
    }
    return { deltas, foreign };
  }

  async close(): Promise<void> {
    this.#tars.close();
    await this.#pool.close();
  }

  /** Unpacks an old layer, or skips it if it cannot be read as a tar. Another tool may have built the old image. */
  async #readable({ store }: StoredImage, layer: Descriptor): Promise<PlainTar[]> {
    try {
      return [await this.#tars.of(store, layer)];
    } catch (error) {
      if (!hasCode(error, 'BAD_TAR', 'UNSUPPORTED_TAR', 'TRUNCATED', 'UNSUPPORTED_COMPRESSION')) throw error;
      debug(this.#context, messageOf(error));
      return [];
    }
  }

  #newFile(): string {
    return join(this.#scratch, `${this.#made++}.delta`);
  }

  /** Applies the delta as a client will, and throws unless that gives the layer. */
  async #tryOut(layer: Descriptor, file: string, sources: PlainTar[]): Promise<void> {
    for await (const _chunk of rebuildLayer({ layer, delta: streamFile(file), sources }, this.#pool, this.#context));
  }

  async #take({ store, offers }: Attached, old: StoredImage, layer: Descriptor): Promise<MadeDelta | undefined> {
    const held = new Map(old.manifest.body.layers.map((one) => [one.digest, one]));
    const [offer] = offers
      .filter((one) => one.layer === layer.digest && one.sources.every((digest) => held.has(digest)))
      .sort((a, b) => a.blob.size - b.blob.size);
    if (!offer || offer.blob.size >= layer.size) return undefined;
    try {
      const file = this.#newFile();
      await writeFileAtomic(file, readBlob(store, offer.blob), { durable: false });
      const sources: PlainTar[] = [];
      for (const digest of offer.sources) sources.push(await this.#tars.of(old.store, held.get(digest) as Descriptor));
      await this.#tryOut(layer, file, sources);
      return { ...offer, file };
    } catch (error) {
      this.#context.signal?.throwIfAborted();
      warn(this.#context, `Passing over the attached delta for the layer ${layer.digest}: ${messageOf(error)}`);
      return undefined;
    }
  }

  async #make(maker: DeltaMaker, tar: PlainTar): Promise<MadeDelta[]> {
    const { layer } = tar;
    const file = this.#newFile();
    const digester = new Digester();
    await writeFileAtomic(file, digester.through(maker.deltaOf(tar, this.#context)), { durable: false });
    if (digester.size > MAX_SHARE_OF_LAYER * layer.size) return [];
    const sources = maker.sourcesOf(tar);
    try {
      await this.#tryOut(layer, file, sources);
    } catch (error) {
      // The layer is past a client's limits, or only its start was compressed our way.
      if (!hasCode(error, 'BAD_DELTA')) throw error;
      step(this.#context, `The layer ${shortDigest(layer.digest)} stays whole: ${messageOf(error)}`);
      return [];
    }
    const blob = { mediaType: DELTA_MEDIA_TYPE, digest: digester.digest, size: digester.size };
    return [{ file, blob, layer: layer.digest, sources: sources.map((source) => source.layer.digest) }];
  }
}

export const foreignLayersWarning = (name: string, foreign: Descriptor[]) =>
  `${foreign.length} of the changed layers of ${name} were compressed by another tool, in a way that sandseal cannot ` +
  'repeat. They get no delta, and travel whole.';
