// The reference decoder, libzstd, as WebAssembly.
import { ZSTDDecoder } from 'zstddec/stream';
import type { ByteReader } from '../byte-reader.ts';
import type { Context } from '../context.ts';
import { findProgram } from '../subprocess.ts';
import { formatBytes } from '../text.ts';
import { unsupportedCompression } from './failures.ts';
import { decodeWithProgram } from './host-decoder.ts';

/** libzstd's default, which this build cannot raise. `zstd --long` and `--ultra -22` stay within it. */
const MAX_BUILT_IN_WINDOW_BYTES = 2 ** 27;
const MAX_ZSTD_WINDOW_BYTES = 2 ** 31;
const FRAME_MAGIC = 0xfd2fb528;
const MAX_FRAME_HEADER_BYTES = 18;
const BUFFER_BYTES = 256 * 1024;
/** libzstd returns an error as the negative of its number. */
const NEEDS_DICTIONARY = -32;
const PROBLEMS: Record<number, string> = { [-10]: 'other data follows it', [-22]: 'its checksum is wrong' };

/** Node's types leave this global out. */
declare const WebAssembly: { Instance: new (module: object, imports: object) => { exports: Libzstd } };

interface Libzstd {
  memory: { buffer: ArrayBuffer };
  malloc(size: number): number;
  ZSTD_createDCtx(): number;
  /** Zero at the end of a frame. */
  ZSTD_decompressStream(decoder: number, output: number, input: number): number;
}

/** The package's own loop cannot wait for input, and never ends on damaged data. Only its compiled module is used. */
const compiled = new Promise<object>((resolve, reject) => {
  const loader = new ZSTDDecoder();
  loader._init = ({ module }: { module: object }) => resolve(module);
  loader.init().catch(reject);
});

/** Each stream has an instance of its own, whose memory is freed with it. */
class FrameDecoder {
  readonly #zstd: Libzstd;
  readonly #decoder: number;
  readonly #input: number;
  readonly #output: number;
  /** Two C structs of a pointer, a size and a position: one for the input, then one for the output. */
  readonly #cursors: number;

  constructor(module: object) {
    const imports = { env: { emscripten_notify_memory_growth() {} } };
    this.#zstd = new WebAssembly.Instance(module, imports).exports;
    this.#decoder = this.#zstd.ZSTD_createDCtx();
    this.#input = this.#zstd.malloc(BUFFER_BYTES);
    this.#output = this.#zstd.malloc(BUFFER_BYTES);
    this.#cursors = this.#zstd.malloc(24);
  }

  async *decodeFrame(reader: ByteReader): AsyncGenerator<Uint8Array> {
    for (let status = 1; status !== 0; ) {
      const input = (await reader.peek(1)).subarray(0, BUFFER_BYTES / 4);
      new Uint8Array(this.#zstd.memory.buffer).set(input, this.#input);
      this.#cursorFields().set([this.#input, input.length, 0, this.#output, BUFFER_BYTES, 0]);
      status = this.#zstd.ZSTD_decompressStream(this.#decoder, this.#cursors + 12, this.#cursors);
      if (status === NEEDS_DICTIONARY) throw unsupportedCompression('a zstd dictionary', 'Compress it without one.');
      if (status < 0) throw new Error(PROBLEMS[status] ?? `libzstd's error ${-status}`);
      const [, , consumed = 0, , , produced = 0] = this.#cursorFields();
      if (status !== 0 && input.length === 0 && produced === 0) throw new Error('it is truncated');
      await reader.skip(consumed);
      if (produced > 0) yield new Uint8Array(this.#zstd.memory.buffer, this.#output, produced).slice();
    }
  }

  /** A view is good only until the memory grows. */
  #cursorFields(): Uint32Array {
    return new Uint32Array(this.#zstd.memory.buffer, this.#cursors, 6);
  }
}

/** How much of its output a frame may refer back to, by RFC 8878. Zero for a skippable frame. */
function windowOf(start: Uint8Array): number {
  const header = Buffer.concat([start.subarray(0, MAX_FRAME_HEADER_BYTES)], MAX_FRAME_HEADER_BYTES);
  if (header.readUInt32LE() !== FRAME_MAGIC) return 0;
  const [flags, descriptor] = [header.readUInt8(4), header.readUInt8(5)];
  const isSingleSegment = flags & 0x20;
  if (!isSingleSegment) return 2 ** (10 + (descriptor >> 3)) * (1 + (descriptor & 7) / 8);
  const sizeAt = 5 + ((1 << (flags & 3)) >> 1);
  const sizeBytes = 1 << (flags >> 6);
  return sizeBytes === 8 ? Number(header.readBigUInt64LE(sizeAt)) : header.readUIntLE(sizeAt, sizeBytes);
}

function withHostProgram(reader: ByteReader, window: number, context: Context): AsyncGenerator<Uint8Array> {
  const isPossible = window <= MAX_ZSTD_WINDOW_BYTES;
  const program = isPossible && findProgram('zstd', context);
  if (program) return decodeWithProgram(program, ['--long=31'], reader.rest(), context);
  throw unsupportedCompression(
    `a zstd window of ${formatBytes(window)}, ${isPossible ? 'which needs the program zstd' : 'past the limit of 2 GiB'}`,
    `${isPossible ? 'Install zstd, or compress' : 'Compress'} it with at most --long=27.`,
  );
}

export async function* unzstd(
  reader: ByteReader,
  context: Context,
  maxWindowBytes = Infinity,
): AsyncGenerator<Uint8Array> {
  const decoder = new FrameDecoder(await compiled);
  while (!(await reader.atEnd())) {
    const window = windowOf(await reader.peek(MAX_FRAME_HEADER_BYTES));
    if (window > maxWindowBytes) throw new Error(`it needs a window of ${formatBytes(window)}`);
    if (window > MAX_BUILT_IN_WINDOW_BYTES) return yield* withHostProgram(reader, window, context);
    yield* decoder.decodeFrame(reader);
  }
}
