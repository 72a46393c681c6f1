// Decoding cannot change a digest, so the host's xz does it where there is one: it is twice as fast as WebAssembly.
// Either way a large stream gets a core of its own.
import { pipeline } from 'node:stream/promises';
import { Worker } from 'node:worker_threads';
import type { Context } from './context.ts';
import { hasCode } from './errors.ts';
import { workerFile } from './package-files.ts';
import { type Bytes, collect } from './streams.ts';
import { findProgram, type ProgramExit, type ProgramOptions, type RunningProgram, startProgram } from './subprocess.ts';
import { decodeXz } from './xz-wasm.ts';

/** Less than this is decoded sooner than a program starts. */
export const SMALL_XZ_BYTES = 48 * 1024;
const MAX_SMALL_OUTPUT_BYTES = 4 * 1024 * 1024;

// One stream, as the built-in decoder reads. The largest preset needs 65 MiB.
const HOST_FLAGS = ['--decompress', '--stdout', '--single-stream', '--threads=1', '--memlimit-decompress=256MiB'];

export function startHostXz(xz: string, options: ProgramOptions, context: Context): RunningProgram {
  const env = { XZ_OPT: undefined, XZ_DEFAULTS: undefined, LC_ALL: 'C' };
  return startProgram(xz, HOST_FLAGS, { ...options, env }, { ...context, onProgress: undefined });
}

export const xzComplaint = ({ stderr }: ProgramExit) => stderr.trim().replace(/^.*\(stdin\): /, '') || 'xz was killed';

async function* withHostProgram(xz: string, input: Bytes, context: Context): AsyncGenerator<Uint8Array> {
  const program = startHostXz(xz, { input }, context);
  try {
    yield* program.stdout;
    const exit = await program.exit;
    if (exit.status !== 0) throw new Error(xzComplaint(exit));
  } finally {
    program.stop();
  }
}

async function* withWorker(input: Bytes, context: Context): AsyncGenerator<Uint8Array> {
  const worker = new Worker(workerFile('xz'), { stdin: true, stdout: true, execArgv: [] });
  const fail = (error: Error) => worker.stdout.destroy(error);
  worker.on('error', fail);
  if (worker.stdin) pipeline(input, worker.stdin).catch(fail);
  try {
    for await (const chunk of worker.stdout) {
      context.signal?.throwIfAborted();
      yield chunk;
    }
  } finally {
    await worker.terminate();
  }
}

/** `whole` is all of the input, where that is small. */
export async function* unxz(input: Bytes, whole: Uint8Array | undefined, context: Context): AsyncGenerator<Uint8Array> {
  // All at once, so that no reader of another stream waits for this one's.
  const output = await (whole &&
    collect(decodeXz([whole]), MAX_SMALL_OUTPUT_BYTES, 'xz data').catch((error) => {
      if (!hasCode(error, 'TOO_LARGE')) throw error;
    }));
  if (output) return yield output;
  const xz = findProgram('xz', context);
  yield* xz ? withHostProgram(xz, input, context) : withWorker(input, context);
}
