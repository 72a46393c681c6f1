import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import type { Context } from './context.ts';
import { invalid, messageOf } from './errors.ts';
import type { Bytes } from './streams.ts';
import { SMALL_XZ_BYTES, unxz } from './xz.ts';

export type Compression = 'gzip' | 'zstd' | 'xz' | 'none';

const MAGIC = { gzip: '1f8b', zstd: '28b52ffd', xz: 'fd377a585a00' } as const;
export const MAGIC_BYTES = 6;

export function compressionOf(start: Uint8Array): Compression {
  const hex = Buffer.from(start.subarray(0, MAGIC_BYTES)).toString('hex');
  return (['gzip', 'zstd', 'xz'] as const).find((name) => hex.startsWith(MAGIC[name])) ?? 'none';
}

// Each chunk is a round trip to zlib's thread, so large ones save about a tenth of the time.
function gunzip(bytes: Bytes): Bytes {
  return pipeline(Readable.from(bytes, { objectMode: false }), createGunzip({ chunkSize: 1024 * 1024 }), () => {});
}

async function* unzstd(bytes: Bytes): AsyncGenerator<Uint8Array> {
  const { Decompress } = await import('fzstd');
  const output: Uint8Array[] = [];
  const decoder = new Decompress((chunk) => output.push(chunk));
  // One push returns all that its input expands to, so small pushes bound the memory.
  const slice = 1024;
  for await (const chunk of bytes) {
    for (let offset = 0; offset < chunk.length; offset += slice) {
      decoder.push(chunk.subarray(offset, offset + slice));
      yield* output.splice(0);
    }
  }
  decoder.push(new Uint8Array(0), true);
  yield* output;
}

const DECODERS = { gzip: gunzip, zstd: unzstd, none: (bytes: Bytes) => bytes };

export const badCompression = (source: string, compression: Compression, cause: unknown) =>
  invalid('BAD_COMPRESSION', `${source} is damaged ${compression} data: ${messageOf(cause)}`, { cause });

/** Decodes by the first bytes, whatever the name says. Damage is an error with the code `BAD_COMPRESSION`. */
export async function* decompress(bytes: Bytes, source: string, context: Context = {}): AsyncGenerator<Uint8Array> {
  let upstreamFailure: unknown;
  const input = (async function* () {
    try {
      for await (const chunk of bytes) yield chunk;
    } catch (error) {
      upstreamFailure = error;
      throw error;
    }
  })();
  let start: Uint8Array = new Uint8Array(0);
  while (start.length < (compressionOf(start) === 'xz' ? SMALL_XZ_BYTES : MAGIC_BYTES)) {
    const next = await input.next();
    if (next.done) break;
    start = Buffer.concat([start, next.value]);
  }
  async function* rejoined() {
    yield start;
    // Not `yield*`: a decoder that stops early must not close the input before it is drained below.
    for (let next = await input.next(); !next.done; next = await input.next()) yield next.value;
  }
  const compression = compressionOf(start);
  try {
    if (compression === 'xz') yield* unxz(rejoined(), start.length < SMALL_XZ_BYTES ? start : undefined, context);
    else yield* DECODERS[compression](rejoined());
    // A decoder stops at its own end mark, but a digest check upstream speaks only at the very end.
    while (!(await input.next()).done);
    if (upstreamFailure) throw upstreamFailure;
  } catch (cause) {
    context.signal?.throwIfAborted();
    throw upstreamFailure ?? badCompression(source, compression, cause);
  } finally {
    await input.return();
  }
}
