// Makes a delta: encodes a layer's tar in terms of the files of older layers.
import { setImmediate } from 'node:timers/promises';
import { Zstd } from '@hpcc-js/wasm-zstd';
import type { Context } from '../io/context.ts';
import { Aligner } from './align.ts';
import { Ancestors } from './ancestors.ts';
import { OperationWriter } from './operation-writer.ts';
import { filesByPath, type PlainTar, type TarredFile } from './tar-files.ts';

const DATA_BYTES = 1024 * 1024;
/** A larger file is aligned in pieces, each with the part of the old file around it. This bounds the memory. */
const PIECE_BYTES = 64 * 1024 * 1024;
const OLD_PIECE_BYTES = 192 * 1024 * 1024;

export class DeltaMaker {
  readonly #ancestors: Ancestors;
  readonly #old: PlainTar[];
  readonly #aligner = new Aligner();
  /** Used again for each file. The system gives a page only when it is first written. */
  readonly #oldBuffer = Buffer.allocUnsafeSlow(OLD_PIECE_BYTES);
  readonly #newBuffer = Buffer.allocUnsafeSlow(PIECE_BYTES);

  /** The tars must have been unpacked with their files' digests. */
  constructor(old: PlainTar[]) {
    this.#old = old;
    this.#ancestors = new Ancestors(filesByPath(old).values());
  }

  /** The old layers that the delta of `tar` reads, in their order. */
  sourcesOf(tar: PlainTar): PlainTar[] {
    const used = new Set(tar.files.map((file) => this.#ancestors.of(file)?.tar));
    return this.#old.filter((old) => used.has(old));
  }

  async *deltaOf(tar: PlainTar, context: Context): AsyncGenerator<Uint8Array> {
    const writer = new OperationWriter(await Zstd.load());
    for (const _step of this.#writeTar(tar, writer)) {
      if (writer.output.length === 0) continue;
      yield* writer.output.splice(0);
      await setImmediate(undefined, { signal: context.signal });
    }
    writer.flush();
    yield* writer.output;
  }

  /** This generator and the two below yield at each point where the caller may take the writer's output. */
  *#writeTar(tar: PlainTar, writer: OperationWriter): Generator<void> {
    let done = 0;
    for (const file of tar.files) {
      const old = this.#ancestors.of(file);
      if (!old) continue;
      yield* this.#writeAsItIs(tar, done, file.offset, writer);
      if (old.digest === file.digest) {
        writer.moveTo(old.path, 0);
        writer.copy(file.size);
      } else yield* this.#writeChanged(old, file, writer);
      done = file.offset + file.size;
    }
    yield* this.#writeAsItIs(tar, done, tar.size, writer);
  }

  *#writeAsItIs(tar: PlainTar, start: number, end: number, writer: OperationWriter): Generator<void> {
    for (let at = start; at < end; at += DATA_BYTES) {
      yield writer.data(tar.read(this.#newBuffer.subarray(0, Math.min(DATA_BYTES, end - at)), at));
    }
  }

  *#writeChanged(oldFile: TarredFile, file: TarredFile, writer: OperationWriter): Generator<void> {
    const oldBytes = Math.min(OLD_PIECE_BYTES, oldFile.size);
    for (let piece = 0; piece < file.size; piece += PIECE_BYTES) {
      const middle = Math.floor(((piece + PIECE_BYTES / 2) / file.size) * oldFile.size);
      const base = Math.max(0, Math.min(oldFile.size - oldBytes, middle - OLD_PIECE_BYTES / 2));
      const old = oldFile.tar.read(this.#oldBuffer.subarray(0, oldBytes), oldFile.offset + base);
      const fresh = file.tar.read(
        this.#newBuffer.subarray(0, Math.min(PIECE_BYTES, file.size - piece)),
        file.offset + piece,
      );
      let done = 0;
      for (const { start, length, shift } of this.#aligner.align(old, fresh)) {
        writer.data(fresh.subarray(done, start));
        done = start + length;
        writer.moveTo(oldFile.path, base + start + shift);
        yield writer.difference(old.subarray(start + shift, done + shift), fresh.subarray(start, done));
      }
      yield writer.data(fresh.subarray(done));
    }
  }
}
