// The stored form of a job's files: a version byte, a salt, and then blocks under AES-256-GCM.
// Each file's key comes from the job's key, the salt and the file's name. A block's nonce is its number and whether
// it is the last, so blocks cannot be reordered, dropped, or moved between files.
import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';
import { SandsealError } from 'sandseal';
import { type Bytes, collect, inBlocks } from '../bytes.ts';

const VERSION = 1;
const CIPHER = 'aes-256-gcm';
const KEY_BYTES = 32;
const TAG_BYTES = 16;
const BLOCK_BYTES = 64 * 1024;
export const HEADER_BYTES = 1 + 32;

export const newKey = () => randomBytes(KEY_BYTES);

const fileKey = (jobKey: Uint8Array, header: Uint8Array, name: string) =>
  Buffer.from(hkdfSync('sha256', jobKey, header, name, KEY_BYTES));

function nonceOf(number: number, isLast: boolean): Buffer {
  const nonce = Buffer.alloc(12);
  nonce.writeUIntBE(number, 5, 6);
  nonce[11] = Number(isLast);
  return nonce;
}

const damaged = () => new SandsealError('refused', 'FILE_DAMAGED', 'a stored file of the job was changed or cut short');

export async function* encrypt(jobKey: Uint8Array, name: string, plain: Bytes): AsyncGenerator<Uint8Array> {
  const header = Buffer.concat([Buffer.of(VERSION), randomBytes(HEADER_BYTES - 1)]);
  const key = fileKey(jobKey, header, name);
  yield header;
  let number = 0;
  for await (const block of inBlocks(plain, BLOCK_BYTES)) {
    const cipher = createCipheriv(CIPHER, key, nonceOf(number++, block.length < BLOCK_BYTES));
    yield Buffer.concat([cipher.update(block), cipher.final(), cipher.getAuthTag()]);
  }
}

/** Yields only blocks that have been checked, and throws rather than ends if the file is incomplete. */
export async function* decrypt(jobKey: Uint8Array, name: string, stored: Bytes): AsyncGenerator<Uint8Array> {
  let header = Buffer.alloc(0);
  async function* afterHeader() {
    for await (const chunk of stored) {
      const wanted = HEADER_BYTES - header.length;
      if (wanted > 0) header = Buffer.concat([header, chunk.subarray(0, wanted)]);
      yield chunk.subarray(wanted);
    }
  }
  let key: Buffer | undefined;
  let number = 0;
  for await (const block of inBlocks(afterHeader(), BLOCK_BYTES + TAG_BYTES)) {
    if (header[0] !== VERSION || block.length < TAG_BYTES) throw damaged();
    key ??= fileKey(jobKey, header, name);
    const decipher = createDecipheriv(CIPHER, key, nonceOf(number++, block.length < BLOCK_BYTES + TAG_BYTES));
    const plain = decipher.setAuthTag(block.subarray(-TAG_BYTES)).update(block.subarray(0, -TAG_BYTES));
    try {
      decipher.final();
    } catch {
      throw damaged();
    }
    yield plain;
  }
}

export const encryptJson = (jobKey: Uint8Array, name: string, value: unknown) =>
  collect(encrypt(jobKey, name, [Buffer.from(JSON.stringify(value))]));

export async function decryptJson<Value>(jobKey: Uint8Array, name: string, stored: Bytes): Promise<Value> {
  return JSON.parse((await collect(decrypt(jobKey, name, stored))).toString());
}
