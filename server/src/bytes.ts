export type Bytes = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** rinse counts its megabytes in powers of two, and so does every setting here. */
export const MEGABYTE = 1024 * 1024;

/** Passes bytes on, and throws `tooLarge()` as soon as there are more than `most`. */
export async function* limited(bytes: Bytes, most: number, tooLarge: () => Error): AsyncGenerator<Uint8Array> {
  let size = 0;
  for await (const chunk of bytes) {
    size += chunk.length;
    if (size > most) throw tooLarge();
    yield chunk;
  }
}

export async function collect(bytes: Bytes): Promise<Buffer> {
  const chunks = [];
  for await (const chunk of bytes) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/**
 * Cuts bytes into blocks of `size`. The last block, and only that one, is shorter, and may be empty.
 * All blocks share one buffer, so use each before asking for the next.
 */
export async function* inBlocks(bytes: Bytes, size: number): AsyncGenerator<Buffer> {
  const block = Buffer.allocUnsafe(size);
  let filled = 0;
  for await (const chunk of bytes) {
    for (let offset = 0; offset < chunk.length; ) {
      const piece = chunk.subarray(offset, offset + size - filled);
      block.set(piece, filled);
      offset += piece.length;
      filled += piece.length;
      if (filled < size) continue;
      yield block;
      filled = 0;
    }
  }
  yield block.subarray(0, filled);
}

/** Reads the first chunk now, so that a failure to open the source is thrown before any answer has been sent. */
export async function opened<Chunk>(source: AsyncIterable<Chunk>): Promise<AsyncIterable<Chunk>> {
  const iterator = source[Symbol.asyncIterator]();
  let first: IteratorResult<Chunk> | undefined = await iterator.next();
  const next = async () => {
    const result = first ?? (await iterator.next());
    first = undefined;
    return result;
  };
  const close = async () => (await iterator.return?.()) ?? { done: true as const, value: undefined };
  return { [Symbol.asyncIterator]: () => ({ next, return: close }) };
}
