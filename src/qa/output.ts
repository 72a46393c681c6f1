import type { Bytes } from '../io/streams.ts';

const MAX_LINE_LENGTH = 16 * 1024;

/** A program's output as lines. One that never ends is cut, so that memory stays bounded. */
export async function* linesOf(bytes: Bytes): AsyncGenerator<string> {
  const decoder = new TextDecoder();
  let pending = '';
  for await (const chunk of bytes) {
    const lines = (pending + decoder.decode(chunk, { stream: true })).split(/\r?\n/);
    pending = lines.pop() ?? '';
    yield* lines;
    for (; pending.length > MAX_LINE_LENGTH; pending = pending.slice(MAX_LINE_LENGTH))
      yield pending.slice(0, MAX_LINE_LENGTH);
  }
  if (pending) yield pending;
}
