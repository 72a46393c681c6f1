// Makes xz data without xz: LZMA2 may store its chunks as they are.
import { crc32 } from 'node:zlib';

const u32 = (value) => Buffer.from(Uint32Array.of(value).buffer);
const withCrc = (bytes) => Buffer.concat([bytes, u32(crc32(bytes))]);
const padded = (bytes) => Buffer.concat([bytes, Buffer.alloc(-bytes.length & 3)]);
const varint = (value) => (value < 128 ? [value] : [(value % 128) | 128, ...varint(Math.floor(value / 128))]);

export function storedXz(content) {
  const flags = Buffer.from([0, 1]);
  const chunks = [];
  for (let offset = 0; offset < content.length; offset += 65_536) {
    const piece = content.subarray(offset, offset + 65_536);
    chunks.push(Buffer.from([offset === 0 ? 1 : 2, (piece.length - 1) >> 8, (piece.length - 1) & 255]), piece);
  }
  const block = Buffer.concat([withCrc(Buffer.from([2, 0, 0x21, 1, 16, 0, 0, 0])), ...chunks, Buffer.alloc(1)]);
  const index = withCrc(padded(Buffer.from([0, 1, ...varint(block.length + 4), ...varint(content.length)])));
  const footer = Buffer.concat([u32(index.length / 4 - 1), flags]);
  const header = [Buffer.from('fd377a585a00', 'hex'), withCrc(flags)];
  return Buffer.concat([
    ...header,
    padded(block),
    u32(crc32(content)),
    index,
    u32(crc32(footer)),
    footer,
    Buffer.from('YZ'),
  ]);
}
