// tar-diff's format, and the limits that we put on it. docs/reference/deltas.md describes both.
import { refused } from '../io/errors.ts';
import type { Descriptor } from '../oci/manifest.ts';

export const DELTA_MEDIA_TYPE = 'application/vnd.tar-diff';
/** A zstd stream follows these bytes. In it, each operation is an opcode byte, a varint N and, for some, N bytes. */
export const DELTA_MAGIC = Buffer.from('tardf1\n\0');

/** Writes the bytes that follow. */
export const DATA = 0;
/** Opens the old file whose path follows. It becomes the source, at position 0. */
export const OPEN = 1;
/** Writes that many bytes of the source. */
export const COPY = 2;
/** Writes the bytes that follow, each added to the next byte of the source. */
export const ADD = 3;
/** Moves to that position in the source. */
export const SEEK = 4;

export const MAX_PATH_BYTES = 4096;
export const MAX_WINDOW_BYTES = 8 * 1024 * 1024;

/** How much work a delta may ask for. */
export interface Limits {
  tarBytes: number;
  operations: number;
}

/** The limits are derived from the layer's size, which is signed. A layer that needs more is fetched whole. */
export function limitsFor({ size }: Pick<Descriptor, 'size'>): Limits {
  return { tarBytes: 32 * size + 32e6, operations: size / 2 + 100_000 };
}

export const badDelta = (problem: string, cause?: unknown) => refused('BAD_DELTA', `the delta ${problem}`, { cause });
