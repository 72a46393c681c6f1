import { Readable } from 'node:stream';
import { ByteReader } from '../byte-reader.ts';
import { type Bytes, batched } from '../streams.ts';

const STREAM_HEADER_BYTES = 12;
const STREAM_FOOTER_BYTES = 12;
const CRC_BYTES = 4;
const INPUT_BYTES = 64 * 1024;

const paddingAfter = (length: number) => (4 - (length % 4)) % 4;

/** Every block ends in LZMA2, whose chunks each state their length. */
async function* lzma2Chunks(reader: ByteReader): AsyncGenerator<Uint8Array> {
  for (let control = await reader.peekByte(); control !== 0; control = await reader.peekByte()) {
    const isStored = control < 0x80;
    const header = await reader.read(isStored ? 3 : control < 0xc0 ? 5 : 6);
    yield header;
    yield* reader.stream(header.readUInt16BE(isStored ? 1 : 3) + 1);
  }
  yield await reader.read(1);
}

/** A number is stored seven bits to a byte, and the top bit says that more follow. */
async function* numbers(reader: ByteReader, count: number): AsyncGenerator<Uint8Array> {
  for (let left = count; left > 0; ) {
    const byte = await reader.read(1);
    if (byte.readUInt8() < 0x80) left--;
    yield byte;
  }
}

/** The bytes of one stream, found by its framing alone. The decoder checks them. */
async function* oneStream(reader: ByteReader): AsyncGenerator<Uint8Array> {
  const start = reader.position;
  const header = await reader.read(STREAM_HEADER_BYTES);
  yield header;
  const checkType = header.readUInt8(7) & 0xf;
  const checkBytes = checkType === 0 ? 0 : 4 << Math.floor((checkType - 1) / 3);
  let blocks = 0;
  for (let size = await reader.peekByte(); size !== 0; size = await reader.peekByte(), blocks++) {
    yield* reader.stream((size + 1) * 4);
    yield* lzma2Chunks(reader);
    yield* reader.stream(paddingAfter(reader.position - start) + checkBytes);
  }
  // The index has a zero, the count of blocks, and two sizes for each.
  yield* numbers(reader, 2 + 2 * blocks);
  yield* reader.stream(paddingAfter(reader.position - start) + CRC_BYTES + STREAM_FOOTER_BYTES);
}

/**
 * The library stops at the end of the first xz stream, so concatenated streams are passed to it one by one. It decodes
 * only one stream at a time in each thread: a second waits until the first has ended.
 */
export async function* decodeXz(input: Bytes): AsyncGenerator<Uint8Array> {
  const { default: xz } = await import('xz-decompress');
  const reader = new ByteReader(input, 'it');
  do {
    const stream = Readable.from(batched(oneStream(reader), INPUT_BYTES));
    const chunks = Readable.toWeb(stream, { strategy: { highWaterMark: 1 } });
    yield* new xz.XzReadableStream(chunks as ReadableStream<Uint8Array>);
    await reader.skipZeros();
  } while (!(await reader.atEnd()));
}
