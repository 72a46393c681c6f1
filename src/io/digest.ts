import { createHash } from 'node:crypto';
import { refused } from './errors.ts';
import type { Bytes } from './streams.ts';

export type Digest = `sha256:${string}`;

/** What some bytes must be. Without `size`, the caller bounds the stream. */
export interface Expected {
  digest: Digest;
  size?: number;
}

export function isDigest(value: unknown): value is Digest {
  return typeof value === 'string' && /^sha256:[0-9a-f]{64}$/.test(value);
}

export function sha256Hex(data: Uint8Array | string): string {
  return createHash('sha256').update(data).digest('hex');
}

export function digestOf(data: Uint8Array | string): Digest {
  return `sha256:${sha256Hex(data)}`;
}

export function hexOf(digest: Digest): string {
  return digest.slice('sha256:'.length);
}

export function shortDigest(digest: Digest): string {
  return hexOf(digest).slice(0, 12);
}

/** Hashes and counts bytes as they pass. */
export class Digester {
  size = 0;
  readonly #hash = createHash('sha256');

  update(chunk: Uint8Array): void {
    this.#hash.update(chunk);
    this.size += chunk.length;
  }

  async *through(bytes: Bytes): AsyncGenerator<Uint8Array> {
    for await (const chunk of bytes) {
      this.update(chunk);
      yield chunk;
    }
  }

  get digest(): Digest {
    return `sha256:${this.#hash.copy().digest('hex')}`;
  }

  refuseIfTooLong(expected: Expected, source: string): void {
    if (expected.size !== undefined && this.size > expected.size) {
      throw refused('DIGEST_MISMATCH', `${source} is longer than the expected ${expected.size} bytes`, DAMAGED);
    }
  }

  refuseIfNot(expected: Expected, source: string): void {
    this.refuseIfTooLong(expected, source);
    if (expected.size !== undefined && this.size < expected.size) {
      throw refused('DIGEST_MISMATCH', `${source} is truncated: ${this.size} of ${expected.size} bytes`, DAMAGED);
    }
    if (this.digest !== expected.digest) {
      const message = `${source} has the wrong checksum: expected ${expected.digest}, got ${this.digest}`;
      throw refused('DIGEST_MISMATCH', message, DAMAGED);
    }
  }
}

const DAMAGED = { hint: 'It was damaged or changed. Fetch it again from a source you trust.' };

export async function digestStream(bytes: Bytes): Promise<{ digest: Digest; size: number }> {
  const digester = new Digester();
  for await (const chunk of bytes) digester.update(chunk);
  return { digest: digester.digest, size: digester.size };
}

/** Passes bytes on, but holds the last chunk until the hash is right: no reader ever gets all of a wrong blob. */
export async function* verifyStream(bytes: Bytes, expected: Expected, source: string): AsyncGenerator<Uint8Array> {
  const digester = new Digester();
  let held: Uint8Array | undefined;
  for await (const chunk of bytes) {
    if (chunk.length === 0) continue;
    digester.update(chunk);
    digester.refuseIfTooLong(expected, source);
    if (held) yield held;
    held = chunk;
  }
  digester.refuseIfNot(expected, source);
  if (held) yield held;
}
