// Turns a delta and old files into a tar. The delta is untrusted, and only the caller can tell if the tar is right.
import { setImmediate } from 'node:timers/promises';
import { ByteReader } from '../io/byte-reader.ts';
import { unzstd } from '../io/compression/zstd.ts';
import type { Context } from '../io/context.ts';
import { hasCode, messageOf } from '../io/errors.ts';
import type { Bytes } from '../io/streams.ts';
import type { ByteString } from '../io/tar/entry.ts';
import {
  ADD,
  badDelta,
  COPY,
  DATA,
  DELTA_MAGIC,
  type Limits,
  MAX_PATH_BYTES,
  MAX_WINDOW_BYTES,
  OPEN,
  SEEK,
} from './format.ts';
import type { TarredFile } from './tar-files.ts';

const OUTPUT_BYTES = 256 * 1024;
const READ_AHEAD_BYTES = 8 * 1024;
/** Seven bytes hold 49 bits, which a number keeps exactly. */
const MAX_VARINT_BYTES = 7;

export type OldFiles = ReadonlyMap<
  ByteString,
  Pick<TarredFile, 'offset' | 'size'> & { tar: Pick<TarredFile['tar'], 'read'> }
>;

/** The old file that is open, and the position in it. */
class Source {
  position = 0;
  #file: ReturnType<OldFiles['get']>;
  readonly #ahead = Buffer.allocUnsafeSlow(READ_AHEAD_BYTES);
  #aheadStart = 0;
  #aheadEnd = 0;

  open(file: ReturnType<OldFiles['get']>): void {
    if (!file) throw badDelta('names a file that the old layers do not have');
    this.#file = file;
    this.position = this.#aheadStart = this.#aheadEnd = 0;
  }

  readInto(output: Buffer, at: number, length: number): void {
    const [file, start] = [this.#file, this.position];
    if (!file || start + length > file.size) throw badDelta('reads outside the old files');
    this.position += length;
    if (length >= READ_AHEAD_BYTES) {
      file.tar.read(output.subarray(at, at + length), file.offset + start);
      return;
    }
    if (start < this.#aheadStart || start + length > this.#aheadEnd) {
      this.#aheadStart = start;
      this.#aheadEnd = Math.min(file.size, start + READ_AHEAD_BYTES);
      file.tar.read(this.#ahead.subarray(0, this.#aheadEnd - start), file.offset + start);
    }
    this.#ahead.copy(output, at, start - this.#aheadStart, start - this.#aheadStart + length);
  }
}

/** Runs a delta's operations. It is synchronous, since a large delta has millions of them. */
class Interpreter {
  #output = Buffer.allocUnsafe(OUTPUT_BYTES);
  #filled = 0;
  #operation = DATA;
  /** The bytes that the present operation has yet to write. */
  #left = 0;
  readonly #source = new Source();
  readonly #files: OldFiles;
  readonly #allowed: Limits;
  #pathBytesAllowed: number;

  constructor(files: OldFiles, limits: Limits) {
    this.#files = files;
    this.#allowed = { ...limits };
    this.#pathBytesAllowed = limits.tarBytes;
  }

  get isFull(): boolean {
    return this.#filled === OUTPUT_BYTES;
  }

  get isBetweenOperations(): boolean {
    return this.#left === 0;
  }

  /** Runs until the output is full or more input is needed. Returns how much of `input` it took. */
  run(input: Buffer): number {
    let at = 0;
    while (!this.isFull) {
      const next = this.#left > 0 ? this.#write(input, at) : this.#start(input, at);
      if (next === undefined) break;
      at = next;
    }
    return at;
  }

  takeOutput(): Buffer {
    const output = this.#output.subarray(0, this.#filled);
    [this.#output, this.#filled] = [Buffer.allocUnsafe(OUTPUT_BYTES), 0];
    return output;
  }

  #start(input: Buffer, start: number): number | undefined {
    let [size, at] = [0, start + 1];
    for (let scale = 1, more = true; more; scale *= 128) {
      const byte = input[at++];
      if (byte === undefined) return undefined;
      if (at - start - 1 > MAX_VARINT_BYTES) throw badDelta('holds a number that is too large');
      size += (byte & 127) * scale;
      more = byte > 127;
    }
    const operation = input[start] as number;
    if (operation === OPEN) {
      if (size > MAX_PATH_BYTES) throw badDelta('holds a path that is too long');
      if (at + size > input.length) return undefined;
      this.#source.open(this.#files.get(input.toString('latin1', at, at + size)));
      this.#pathBytesAllowed -= size;
      at += size;
    } else if (operation === SEEK) this.#source.position = size;
    else if (operation === DATA || operation === COPY || operation === ADD) {
      this.#operation = operation;
      this.#left = size;
      this.#allowed.tarBytes -= size;
    } else throw badDelta(`has the unknown operation ${operation}`);
    if (this.#allowed.tarBytes < 0) throw badDelta('expands to more than its layer can hold');
    if (--this.#allowed.operations < 0 || this.#pathBytesAllowed < 0) throw badDelta('has too many operations');
    return at;
  }

  #write(input: Buffer, at: number): number | undefined {
    const [operation, output, filled] = [this.#operation, this.#output, this.#filled];
    const length = Math.min(this.#left, OUTPUT_BYTES - filled, operation === COPY ? Infinity : input.length - at);
    if (length === 0) return undefined;
    if (operation === DATA) input.copy(output, filled, at, at + length);
    else this.#source.readInto(output, filled, length);
    if (operation === ADD) {
      for (let i = 0; i < length; i++) output[filled + i] = (output[filled + i] as number) + (input[at + i] as number);
    }
    this.#filled += length;
    this.#left -= length;
    return operation === COPY ? at : at + length;
  }
}

async function* operationsOf(delta: Bytes, context: Context): AsyncGenerator<Uint8Array> {
  const reader = new ByteReader(delta, 'it');
  try {
    if (!DELTA_MAGIC.equals(await reader.read(DELTA_MAGIC.length))) throw new Error("it lacks tar-diff's header");
    yield* unzstd(reader, context, MAX_WINDOW_BYTES);
  } catch (cause) {
    context.signal?.throwIfAborted();
    // A failing disk says nothing about the delta.
    throw hasCode(cause, 'EIO', 'EMFILE') ? cause : badDelta(`is damaged: ${messageOf(cause)}`, cause);
  } finally {
    await reader.close();
  }
}

/** Rejects with `BAD_DELTA` as soon as the delta is malformed, reads what it may not, or passes a limit. */
export async function* applyDelta(delta: Bytes, files: OldFiles, limits: Limits, context: Context) {
  const interpreter = new Interpreter(files, limits);
  let input: Buffer = Buffer.alloc(0);
  for await (const chunk of operationsOf(delta, context)) {
    // At most an incomplete operation is left from the last chunk, so this seldom has to copy.
    input =
      input.length > 0 ? Buffer.concat([input, chunk]) : Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
    for (input = input.subarray(interpreter.run(input)); interpreter.isFull; ) {
      yield interpreter.takeOutput();
      context.signal?.throwIfAborted();
      input = input.subarray(interpreter.run(input));
    }
    // Yields to the event loop, so that a run of operations without output can still be cancelled.
    await setImmediate(undefined, { signal: context.signal });
  }
  if (input.length > 0 || !interpreter.isBetweenOperations) throw badDelta('is cut short');
  yield interpreter.takeOutput();
}
