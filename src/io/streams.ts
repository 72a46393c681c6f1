import type { Context } from './context.ts';
import { invalid } from './errors.ts';
import { formatBytes } from './text.ts';

/** Every stream of bytes in sandseal. Node streams and `[buffer]` both fit. */
export type Bytes = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** Opens the same bytes from any offset, so that a transfer can resume or start again. */
export type ByteSource = (offset: number) => Bytes;

export function sourceOf(bytes: Uint8Array): ByteSource {
  return (offset) => [bytes.subarray(offset)];
}

export function tooLarge(source: string, limit: number) {
  return invalid('TOO_LARGE', `${source} is larger than the limit of ${formatBytes(limit)}`);
}

export async function* limitBytes(bytes: Bytes, limit: number, source: string): AsyncGenerator<Uint8Array> {
  let size = 0;
  for await (const chunk of bytes) {
    size += chunk.length;
    if (size > limit) throw tooLarge(source, limit);
    yield chunk;
  }
}

/** Joins small chunks into ones of at least `size` bytes, for a consumer with a fixed cost for each chunk. */
export async function* batched(bytes: Bytes, size: number): AsyncGenerator<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of bytes) {
    chunks.push(chunk);
    length += chunk.length;
    if (length < size) continue;
    yield Buffer.concat(chunks.splice(0), length);
    length = 0;
  }
  if (length > 0) yield Buffer.concat(chunks, length);
}

export async function collect(bytes: Bytes, limit: number, source: string): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of limitBytes(bytes, limit, source)) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** Reports a transfer's progress, and stops it when the context's signal fires. */
export async function* withProgress(
  bytes: Bytes,
  transfer: { label: string; total: number; done?: number },
  context: Context,
): AsyncGenerator<Uint8Array> {
  let done = transfer.done ?? 0;
  for await (const chunk of bytes) {
    context.signal?.throwIfAborted();
    done += chunk.length;
    context.onProgress?.({ type: 'transfer', label: transfer.label, done, total: transfer.total });
    yield chunk;
  }
}
