import { createHash } from 'node:crypto';
import { mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import * as v from 'valibot';
import type { Context } from '../../io/context.ts';
import { type Digest, Digester } from '../../io/digest.ts';
import { temporarySibling, writeFileAtomic } from '../../io/files.ts';
import { mapParallel } from '../../io/parallel.ts';
import { renameWhenFree } from '../../io/rename.ts';
import { type Bytes, withProgress } from '../../io/streams.ts';
import { paddingFor } from '../../io/tar/entry.ts';
import { encodeTarHeader, TAR_END, writeTar } from '../../io/tar/write.ts';
import { DigestSchema } from '../../oci/manifest.ts';
import type { BuildCache } from '../cache.ts';
import { readContent } from '../rootfs/content.ts';
import { GzipPool } from './gzip.ts';
import { type Entry, entriesOf, type Layer, type Members } from './layers.ts';

/** Two at once keep the workers busy across the ends of small layers. */
const PARALLEL_LAYERS = 2;

export interface PackedLayer {
  name: string;
  digest: Digest;
  size: number;
  diffId: Digest;
}

export const LayerRecordSchema = v.object({ digest: DigestSchema, size: v.number(), diffId: DigestSchema });

/** Identifies a layer's tar, and gives its size, without reading a file. */
export function fingerprintOf(entries: Iterable<Entry>): { fingerprint: string; tarSize: number } {
  const hash = createHash('sha256');
  let tarSize = TAR_END.length;
  for (const { header, content } of entries) {
    const encoded = encodeTarHeader(header);
    hash.update(encoded).update(content?.digest ?? '');
    tarSize += encoded.length + header.size + paddingFor(header.size);
  }
  return { fingerprint: hash.digest('hex'), tarSize };
}

export function tarOf(members: Members): AsyncGenerator<Uint8Array> {
  function* opened() {
    for (const { header, content } of entriesOf(members)) yield { header, body: content && readContent(content) };
  }
  return writeTar(opened());
}

async function compress(tar: Bytes, pool: GzipPool, cache: BuildCache): Promise<Omit<PackedLayer, 'name'>> {
  const [plain, packed] = [new Digester(), new Digester()];
  const temporary = temporarySibling(join(cache.scratch, 'layer'));
  await writeFileAtomic(temporary, packed.through(pool.gzip(plain.through(tar))), { durable: false });
  await mkdir(dirname(cache.store.blobFile(packed.digest)), { recursive: true });
  await renameWhenFree(temporary, cache.store.blobFile(packed.digest));
  return { digest: packed.digest, size: packed.size, diffId: plain.digest };
}

/** Compresses into the cache's store the layers that it does not have yet. */
export async function packLayers(
  layers: Layer[],
  cache: BuildCache,
  context: Context,
  { isBackground = false } = {},
): Promise<PackedLayer[]> {
  const jobs = await mapParallel(layers, PARALLEL_LAYERS, async (layer) => {
    const { fingerprint, tarSize } = fingerprintOf(entriesOf(layer.members));
    const record = await cache.recall({ layer: fingerprint }, LayerRecordSchema);
    const known = record && (await cache.hasIntact(record)) ? record : undefined;
    if (!known) context.onProgress?.({ type: 'transfer', label: layer.name, done: 0, total: tarSize });
    return { ...layer, fingerprint, tarSize, known };
  });
  const pool = new GzipPool(undefined, isBackground);
  try {
    return await mapParallel(jobs, PARALLEL_LAYERS, async ({ name, members, fingerprint, tarSize, known }) => {
      if (known) return { name, ...known };
      const record = await compress(
        withProgress(tarOf(members), { label: name, total: tarSize }, context),
        pool,
        cache,
      );
      await cache.remember({ layer: fingerprint }, record);
      return { name, ...record };
    });
  } finally {
    await pool.close();
  }
}
