// Encodes a delta's operations, and compresses them in frames of bounded size.
import type { Zstd } from '@hpcc-js/wasm-zstd';
import type { ByteString } from '../io/tar/entry.ts';
import { ADD, COPY, DATA, DELTA_MAGIC, OPEN, SEEK } from './format.ts';

const FRAME_BYTES = 8 * 1024 * 1024;
/** A run of equal bytes is copied from this length on. A shorter one is cheaper as zeros among the differences. */
const MIN_COPY_BYTES = 64;

/**
 * The zstd level for a frame. Level 19 is about ten times slower than a good lower level, so it is used only for a
 * frame that is small, or much smaller than the part of the tar that it encodes. This keeps the time per tar byte low.
 */
function levelFor(frameBytes: number, tarBytes: number): number {
  if (frameBytes <= 256 * 1024 || frameBytes <= tarBytes / 8) return 19;
  return frameBytes <= tarBytes / 2 ? 9 : 6;
}

export class OperationWriter {
  /** The delta so far. The caller empties it. */
  readonly output: Uint8Array[] = [DELTA_MAGIC];
  readonly #zstd: Zstd;
  readonly #frame = Buffer.allocUnsafeSlow(FRAME_BYTES);
  #filled = 0;
  /** How much of the tar the present frame writes. */
  #tarBytes = 0;
  #path: ByteString | undefined;
  #position = 0;

  constructor(zstd: Zstd) {
    this.#zstd = zstd;
  }

  data(bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    this.#head(DATA, bytes.length);
    for (let done = 0; done < bytes.length; ) {
      const piece = bytes.subarray(done, done + this.#room());
      this.#frame.set(piece, this.#filled);
      this.#filled += piece.length;
      this.#tarBytes += piece.length;
      done += piece.length;
    }
  }

  moveTo(path: ByteString, position: number): void {
    if (path !== this.#path) {
      this.#head(OPEN, path.length);
      for (let at = 0; at < path.length; at++) this.#byte(path.charCodeAt(at));
      [this.#path, this.#position] = [path, 0];
    }
    if (position !== this.#position) this.#head(SEEK, position);
    this.#position = position;
  }

  copy(length: number): void {
    this.#head(COPY, length);
    this.#position += length;
    this.#tarBytes += length;
  }

  /** Writes `fresh`, given that the source goes on with `old`, which has the same length. */
  difference(old: Uint8Array, fresh: Uint8Array): void {
    let done = 0;
    for (let at = 0; at < fresh.length; at++) {
      const runStart = at;
      while (at < fresh.length && fresh[at] === old[at]) at++;
      if (at - runStart < Math.min(MIN_COPY_BYTES, fresh.length)) continue;
      this.#add(old, fresh, done, runStart);
      this.copy(at - runStart);
      done = at;
    }
    this.#add(old, fresh, done, fresh.length);
  }

  /** Compresses what is waiting. */
  flush(): void {
    if (this.#filled === 0) return;
    const level = levelFor(this.#filled, this.#tarBytes);
    this.output.push(this.#zstd.compress(this.#frame.subarray(0, this.#filled), level));
    this.#filled = this.#tarBytes = 0;
  }

  #add(old: Uint8Array, fresh: Uint8Array, start: number, end: number): void {
    if (start === end) return;
    this.#head(ADD, end - start);
    for (let at = start; at < end; at++) this.#byte((fresh[at] as number) - (old[at] as number));
    this.#position += end - start;
    this.#tarBytes += end - start;
  }

  #head(operation: number, size: number): void {
    this.#byte(operation);
    let rest = size;
    for (; rest > 127; rest = Math.floor(rest / 128)) this.#byte(128 + (rest % 128));
    this.#byte(rest);
  }

  #byte(value: number): void {
    this.#room();
    this.#frame[this.#filled++] = value;
  }

  #room(): number {
    if (this.#filled === FRAME_BYTES) this.flush();
    return FRAME_BYTES - this.#filled;
  }
}
