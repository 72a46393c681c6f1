// Rebuilds a layer from a delta: the tar is made from old files, compressed as the packer does, and checked against the
// signed digest. So nothing about a delta needs to be trusted.
import { GzipPool } from '../build/pack/gzip.ts';
import type { Context } from '../io/context.ts';
import { Digester } from '../io/digest.ts';
import type { Bytes } from '../io/streams.ts';
import type { Descriptor } from '../oci/manifest.ts';
import { applyDelta } from './apply.ts';
import { badDelta, limitsFor } from './format.ts';
import { filesByPath, type PlainTar } from './tar-files.ts';

/**
 * The compressor of packer formats 1 and 2. A format that changes it must be told apart here. Each worker costs memory,
 * so a client has one.
 */
export const repacker = (workers = 1) => new GzipPool(workers);

export interface Rebuild {
  layer: Descriptor;
  delta: Bytes;
  sources: PlainTar[];
}

/** The layer's bytes. They are right only if the stream ends without `BAD_DELTA`. */
export async function* rebuildLayer({ layer, delta, sources }: Rebuild, pool: GzipPool, context: Context) {
  const digester = new Digester();
  const tar = applyDelta(delta, filesByPath(sources), limitsFor(layer), context);
  for await (const chunk of digester.through(pool.gzip(tar))) {
    if (digester.size > layer.size) break;
    yield chunk;
  }
  if (digester.digest !== layer.digest) throw badDelta('does not give the signed layer');
}
