import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { ByteReader } from './byte-reader.ts';
import { badCompression } from './compression/failures.ts';
import { unxz } from './compression/xz.ts';
import type { Context } from './context.ts';
import { about, SandsealError } from './errors.ts';
import type { Bytes } from './streams.ts';

/**
 * As hex. zstd may start with a skippable frame. bzip2's is long, since a plain tar may start with the letters "BZh".
 */
const MAGIC = {
  gzip: /^1f8b/,
  zstd: /^(28b52ffd|5.2a4d18)/,
  xz: /^fd377a585a00/,
  bzip2: /^425a683[1-9](314159265359|177245385090)/,
};
export const MAGIC_BYTES = 10;

export type Compression = keyof typeof MAGIC | 'none';

export function compressionOf(start: Uint8Array): Compression {
  const hex = Buffer.from(start.subarray(0, MAGIC_BYTES)).toString('hex');
  return (['gzip', 'zstd', 'xz', 'bzip2'] as const).find((name) => MAGIC[name].test(hex)) ?? 'none';
}

// Each chunk is a round trip to zlib's thread, so large ones save about a tenth of the time.
function gunzip(bytes: Bytes): Bytes {
  return pipeline(Readable.from(bytes, { objectMode: false }), createGunzip({ chunkSize: 1024 * 1024 }), () => {});
}

const DECODERS: Record<Compression, (reader: ByteReader, context: Context) => Bytes | Promise<Bytes>> = {
  none: (reader) => reader.rest(),
  gzip: (reader) => gunzip(reader.rest()),
  xz: unxz,
  zstd: async (reader, context) => (await import('./compression/zstd.ts')).unzstd(reader, context),
  bzip2: async (reader) => (await import('./compression/bzip2.ts')).bunzip2(reader),
};

/**
 * Decodes by the first bytes, whatever the name says. Damage is an error with the code `BAD_COMPRESSION`, and a feature
 * that we lack has `UNSUPPORTED_COMPRESSION`.
 */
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
  const reader = new ByteReader(input, 'it');
  const compression = compressionOf(await reader.peek(MAGIC_BYTES));
  try {
    yield* await DECODERS[compression](reader, context);
    // A decoder stops at its own end mark, but an upstream digest check runs only at the end of the input.
    await reader.drain();
    if (upstreamFailure) throw upstreamFailure;
  } catch (cause) {
    context.signal?.throwIfAborted();
    const isUnsupported = cause instanceof SandsealError && cause.code === 'UNSUPPORTED_COMPRESSION';
    throw upstreamFailure ?? (isUnsupported ? about(source, cause) : badCompression(source, compression, cause));
  } finally {
    await reader.close();
  }
}
