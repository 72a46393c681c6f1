// Reads a plain tar where it lies. Most entries are tiny, and a trip to the thread pool costs more than reading one.
import { createHash } from 'node:crypto';
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import type { Digest } from '../digest.ts';
import { invalid } from '../errors.ts';
import { BLOCK_BYTES, paddingFor } from './entry.ts';
import { refuseOtherFormat, unsupportedTar } from './fields.ts';
import { type ParsedTarHeader, readTarHeader } from './header.ts';

const BYTES_BETWEEN_PAUSES = 8 * 1024 * 1024;
/** Shared, since it is never held across an await. Fresh memory for every read would double the time. */
const CHUNK = Buffer.allocUnsafeSlow(256 * 1024);

export interface TarMember {
  header: ParsedTarHeader;
  /** Of the body. */
  offset: number;
}

/** Call `close` at the end. */
export class TarInPlace {
  /** Where the next header starts. */
  position = 0;
  readonly #descriptor: number;
  readonly #size: number;
  readonly #source: string;
  #unpausedBytes = 0;

  constructor(path: string, source: string) {
    this.#descriptor = openSync(path, 'r');
    this.#size = fstatSync(this.#descriptor).size;
    this.#source = source;
  }

  get atEnd(): boolean {
    return this.position === this.#size;
  }

  /** Undefined at the end mark. */
  async next(): Promise<TarMember | undefined> {
    const read = async (length: number) => {
      const bytes = Buffer.allocUnsafe(length);
      await this.#pauseNowAndThen(length);
      return this.#fill(bytes, this.#advance(length));
    };
    if (this.position === 0)
      refuseOtherFormat(this.#fill(Buffer.alloc(Math.min(BLOCK_BYTES, this.#size)), 0), this.#source);
    const header = await readTarHeader(read, this.#source);
    if (header?.sparse) throw unsupportedTar(this.#source, `stores ${header.path} as a sparse file`);
    return header && { header, offset: this.#advance(header.size + paddingFor(header.size)) };
  }

  async digestOf({ header: { size }, offset }: TarMember): Promise<Digest> {
    const hash = createHash('sha256');
    for (let done = 0; done < size; done += CHUNK.length) {
      const length = Math.min(CHUNK.length, size - done);
      hash.update(this.#fill(CHUNK.subarray(0, length), offset + done));
      await this.#pauseNowAndThen(length);
    }
    return `sha256:${hash.digest('hex')}`;
  }

  close(): void {
    closeSync(this.#descriptor);
  }

  #advance(length: number): number {
    this.position += length;
    if (this.position > this.#size) throw this.#truncated();
    return this.position - length;
  }

  #fill(bytes: Buffer, position: number): Buffer {
    for (let done = 0; done < bytes.length; ) {
      const length = readSync(this.#descriptor, bytes, done, bytes.length - done, position + done);
      if (length === 0) throw this.#truncated();
      done += length;
    }
    return bytes;
  }

  #truncated() {
    return invalid('TRUNCATED', `${this.#source} is truncated, or is not a tar`, {
      hint: 'Copy or download it again.',
    });
  }

  /** Lets signals and other work have their turn. */
  #pauseNowAndThen(length: number): Promise<void> | undefined {
    this.#unpausedBytes += length;
    if (this.#unpausedBytes < BYTES_BETWEEN_PAUSES) return undefined;
    this.#unpausedBytes = 0;
    return setImmediate();
  }
}
