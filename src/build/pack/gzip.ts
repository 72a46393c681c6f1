// gzip that gives the same bytes everywhere. node:zlib does not: it is Chromium's zlib in some builds and the system's
// in others. The input is cut at fixed offsets, so the number of workers changes nothing either.
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { crc32 } from 'node:zlib';
import { workerFile } from '../../io/package-files.ts';
import type { Bytes } from '../../io/streams.ts';

const BLOCK_BYTES = 1024 * 1024;
const MAX_WORKERS = 8;
/** No name, no time, unknown system. */
const HEADER = Buffer.from('1f8b08000000000000ff', 'hex');

export interface DeflateJob {
  block: Uint8Array<ArrayBuffer>;
  isLast: boolean;
}

export interface Deflated {
  output: Uint8Array;
  spent: ArrayBuffer;
}

interface Lane {
  worker: Worker;
  waiting: { resolve(output: Uint8Array): void; reject(error: unknown): void }[];
  failure?: unknown;
}

async function* blocksOf(bytes: Bytes, spare: ArrayBuffer[]): AsyncGenerator<DeflateJob> {
  const emptyBlock = () => new Uint8Array(spare.pop() ?? new ArrayBuffer(BLOCK_BYTES));
  let block = emptyBlock();
  let filled = 0;
  for await (const chunk of bytes) {
    for (let offset = 0; offset < chunk.length; ) {
      const piece = chunk.subarray(offset, offset + BLOCK_BYTES - filled);
      block.set(piece, filled);
      offset += piece.length;
      filled += piece.length;
      if (filled < BLOCK_BYTES) continue;
      yield { block, isLast: false };
      [block, filled] = [emptyBlock(), 0];
    }
  }
  yield { block: block.subarray(0, filled), isLast: true };
}

/** Starts workers as they are needed. Call `close` at the end. */
export class GzipPool {
  readonly #lanes: Lane[] = [];
  readonly #size: number;
  readonly #isBackground: boolean;
  /** Workers return each buffer for reuse, since allocating a new one costs more than filling it. */
  readonly #spareBlocks: ArrayBuffer[] = [];

  /** With `isBackground`, the workers yield to everything else on the machine. */
  constructor(size = Math.min(MAX_WORKERS, availableParallelism()), isBackground = false) {
    this.#size = size;
    this.#isBackground = isBackground;
  }

  async *gzip(bytes: Bytes): AsyncGenerator<Uint8Array> {
    const running: Promise<Uint8Array>[] = [];
    let [checksum, size] = [0, 0];
    yield HEADER;
    for await (const job of blocksOf(bytes, this.#spareBlocks)) {
      if (job.block.length > 0) checksum = crc32(job.block, checksum);
      size += job.block.length;
      running.push(this.#deflate(job));
      if (running.length > 2 * this.#size) yield await (running.shift() as Promise<Uint8Array>);
    }
    for (const output of running) yield await output;
    const trailer = Buffer.alloc(8);
    trailer.writeUInt32LE(checksum, 0);
    trailer.writeUInt32LE(size % 2 ** 32, 4);
    yield trailer;
  }

  async close(): Promise<void> {
    await Promise.all(this.#lanes.splice(0).map(({ worker }) => worker.terminate()));
  }

  #deflate(job: DeflateJob): Promise<Uint8Array> {
    const [idlest] = this.#lanes.toSorted((a, b) => a.waiting.length - b.waiting.length);
    const lane = idlest && (idlest.waiting.length === 0 || this.#lanes.length >= this.#size) ? idlest : this.#start();
    const output = new Promise<Uint8Array>((resolve, reject) => {
      if (lane.failure) return reject(lane.failure);
      lane.waiting.push({ resolve, reject });
      lane.worker.postMessage(job, [job.block.buffer]);
    });
    // It is awaited in its turn, or never if an earlier block fails.
    output.catch(() => {});
    return output;
  }

  #start(): Lane {
    // The flags of an embedding program, such as --input-type, may not suit a worker.
    const options = { execArgv: [], workerData: { isBackground: this.#isBackground } };
    const lane: Lane = { worker: new Worker(workerFile('gzip'), options), waiting: [] };
    lane.worker.on('message', ({ output, spent }: Deflated) => {
      this.#spareBlocks.push(spent);
      lane.waiting.shift()?.resolve(output);
    });
    lane.worker.on('error', (error) => {
      lane.failure = error;
      for (const { reject } of lane.waiting.splice(0)) reject(error);
    });
    this.#lanes.push(lane);
    return lane;
  }
}
