import { invalid } from './errors.ts';
import type { Bytes } from './streams.ts';

const EMPTY = new Uint8Array(0);

/** Takes exact counts of bytes from a stream, for parsers of binary formats. */
export class ByteReader {
  /** Bytes taken so far. */
  position = 0;
  readonly #chunks: AsyncIterator<Uint8Array> | Iterator<Uint8Array>;
  readonly #source: string;
  #pending: Uint8Array = EMPTY;

  constructor(bytes: Bytes, source: string) {
    this.#chunks = Symbol.asyncIterator in bytes ? bytes[Symbol.asyncIterator]() : bytes[Symbol.iterator]();
    this.#source = source;
  }

  async atEnd(): Promise<boolean> {
    while (this.#pending.length === 0) {
      const next = await this.#chunks.next();
      if (next.done) return true;
      this.#pending = next.value;
    }
    return false;
  }

  /** The bytes ahead, without taking them: at least `length`, unless the stream ends sooner, and maybe more. */
  async peek(length: number): Promise<Uint8Array> {
    const pieces = this.#pending.length > 0 ? [this.#pending] : [];
    for (let size = this.#pending.length; size < length; ) {
      const next = await this.#chunks.next();
      if (next.done) break;
      pieces.push(next.value);
      size += next.value.length;
    }
    this.#pending = pieces.length > 1 ? Buffer.concat(pieces) : (pieces[0] ?? EMPTY);
    return this.#pending;
  }

  async peekByte(): Promise<number> {
    await this.#refill();
    return this.#pending[0] ?? 0;
  }

  /** The next `length` bytes as one buffer. The caller bounds `length`. */
  async read(length: number): Promise<Buffer> {
    if (this.#pending.length >= length) {
      const piece = this.#take(length);
      return Buffer.from(piece.buffer, piece.byteOffset, length);
    }
    const pieces: Uint8Array[] = [];
    for await (const piece of this.stream(length)) pieces.push(piece);
    return Buffer.concat(pieces);
  }

  /** The next `length` bytes, without copying. */
  async *stream(length: number): AsyncGenerator<Uint8Array> {
    const end = this.position + length;
    while (this.position < end) {
      if (this.#pending.length === 0) await this.#refill();
      yield this.#take(end - this.position);
    }
  }

  async skip(length: number): Promise<void> {
    const end = this.position + length;
    while (this.position < end) {
      if (this.#pending.length === 0) await this.#refill();
      this.#take(end - this.position);
    }
  }

  async skipZeros(): Promise<void> {
    while (!(await this.atEnd()) && this.#pending[0] === 0) {
      const other = this.#pending.findIndex((byte) => byte !== 0);
      this.#take(other === -1 ? this.#pending.length : other);
    }
  }

  /** All that is left. A consumer that stops early leaves the reader open. */
  async *rest(): AsyncGenerator<Uint8Array> {
    while (!(await this.atEnd())) yield this.#take(this.#pending.length);
  }

  /** Reads to the end, so that upstream checks (a digest, a gzip trailer) run. */
  async drain(): Promise<void> {
    while (!(await this.atEnd())) this.#take(this.#pending.length);
  }

  async close(): Promise<void> {
    await this.#chunks.return?.();
  }

  async #refill(): Promise<void> {
    if (await this.atEnd()) throw invalid('TRUNCATED', `${this.#source} is truncated after ${this.position} bytes`);
  }

  #take(most: number): Uint8Array {
    const piece = this.#pending.subarray(0, most);
    this.#pending = this.#pending.subarray(piece.length);
    this.position += piece.length;
    return piece;
  }
}
