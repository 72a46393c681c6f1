import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import { ByteReader } from '../io/byte-reader.ts';
import type { Bytes } from '../io/streams.ts';
import type { ByteString } from '../io/tar/entry.ts';

export const MAX_TEXT_BYTES = 128 * 1024;

export async function readWhole(body: Bytes): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of body) chunks.push(chunk);
  const [only] = chunks;
  return only && chunks.length === 1 ? Buffer.from(only.buffer, only.byteOffset, only.length) : Buffer.concat(chunks);
}

export async function hashOf(body: Bytes): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of body) hash.update(chunk);
  return hash.digest('hex');
}

/** Compares two bodies of one size as they pass, which is several times as fast as hashing both. */
export async function sameBytes(a: Bytes, b: Bytes): Promise<boolean> {
  const other = new ByteReader(b, 'a file');
  for await (const chunk of a) {
    let offset = 0;
    for await (const piece of other.stream(chunk.length)) {
      if (Buffer.compare(piece, chunk.subarray(offset, offset + piece.length)) !== 0) return false;
      offset += piece.length;
    }
  }
  return true;
}

export function asText(bytes: Buffer): ByteString | undefined {
  const isText = bytes.length <= MAX_TEXT_BYTES && !bytes.includes(0) && isUtf8(bytes);
  return isText ? bytes.toString('latin1') : undefined;
}
