// Decoding cannot change a digest, so the host's xz does it where there is one: it is twice as fast as WebAssembly.
// Either way a large stream gets a core of its own.
import { pipeline } from 'node:stream/promises';
import { Worker } from 'node:worker_threads';
import type { ByteReader } from '../byte-reader.ts';
import type { Context } from '../context.ts';
import { hasCode, messageOf } from '../errors.ts';
import { workerFile } from '../package-files.ts';
import { type Bytes, collect } from '../streams.ts';
import { findProgram } from '../subprocess.ts';
import { unsupportedCompression } from './failures.ts';
import { decodeWithProgram } from './host-decoder.ts';
import { decodeXz } from './xz-wasm.ts';

/** Smaller input is decoded in this thread, which takes less time than starting a program. */
export const SMALL_XZ_BYTES = 48 * 1024;
const MAX_SMALL_OUTPUT_BYTES = 4 * 1024 * 1024;

/** The largest preset needs 65 MiB. */
export const HOST_XZ_FLAGS = ['--threads=1', '--memlimit-decompress=256MiB'];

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

/** The built-in decoder's numbers for a check, a dictionary size or a filter that it lacks. */
const lacksFeature = (error: unknown) => /error code [2346]$/.test(messageOf(error));

async function* decodeEitherWay(reader: ByteReader, context: Context): AsyncGenerator<Uint8Array> {
  const start = await reader.peek(SMALL_XZ_BYTES);
  if (start.length < SMALL_XZ_BYTES) {
    // Decoded whole, since the decoder handles one stream at a time and a slow reader would block the other streams.
    const output = await collect(decodeXz([start]), MAX_SMALL_OUTPUT_BYTES, 'xz data').catch((error) => {
      if (!hasCode(error, 'TOO_LARGE') && !lacksFeature(error)) throw error;
    });
    if (output) return yield output;
  }
  const xz = findProgram('xz', context);
  yield* xz ? decodeWithProgram(xz, HOST_XZ_FLAGS, reader.rest(), context) : withWorker(reader.rest(), context);
}

export async function* unxz(reader: ByteReader, context: Context): AsyncGenerator<Uint8Array> {
  try {
    yield* decodeEitherWay(reader, context);
  } catch (error) {
    if (lacksFeature(error)) {
      throw unsupportedCompression('an xz filter, check or dictionary size that needs the program xz', 'Install xz.');
    }
    if (/memory usage limit/i.test(messageOf(error))) {
      throw unsupportedCompression(
        'an xz dictionary past the limit of 256 MiB',
        'Compress it with a preset, such as -9.',
      );
    }
    throw error;
  }
}
