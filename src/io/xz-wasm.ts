import { Readable } from 'node:stream';
import type { Bytes } from './streams.ts';

/** The library decodes one stream at a time in each thread: a second waits until the first has ended. */
export async function* decodeXz(input: Bytes): AsyncGenerator<Uint8Array> {
  const { default: xz } = await import('xz-decompress');
  const chunks = Readable.toWeb(Readable.from(input), { strategy: { highWaterMark: 1 } });
  yield* new xz.XzReadableStream(chunks as ReadableStream<Uint8Array>);
}
