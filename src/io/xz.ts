// Decoding cannot change a digest, so the host's xz does it where there is one: it is twice as fast, on another core.
import { Readable } from 'node:stream';
import type { Context } from './context.ts';
import type { Bytes } from './streams.ts';
import { findProgram, startProgram } from './subprocess.ts';

/** Less than this is decoded sooner than a program starts. */
export const SMALL_XZ_BYTES = 48 * 1024;

// One stream, as the built-in decoder reads. The largest preset needs 65 MiB.
const HOST_FLAGS = ['--decompress', '--stdout', '--single-stream', '--threads=1', '--memlimit-decompress=256MiB'];

async function* withHostProgram(xz: string, input: Bytes, context: Context): AsyncGenerator<Uint8Array> {
  const env = { XZ_OPT: undefined, XZ_DEFAULTS: undefined, LC_ALL: 'C' };
  const program = startProgram(xz, HOST_FLAGS, { input, env }, { ...context, onProgress: undefined });
  try {
    yield* program.stdout;
    const { status, stderr } = await program.exit;
    if (status !== 0) throw new Error(stderr.trim().replace(/^.*\(stdin\): /, '') || 'xz was killed');
  } finally {
    program.stop();
  }
}

async function* withWebAssembly(input: Bytes): AsyncGenerator<Uint8Array> {
  const { default: xz } = await import('xz-decompress');
  yield* new xz.XzReadableStream(Readable.toWeb(Readable.from(input)) as ReadableStream<Uint8Array>);
}

export function unxz(input: Bytes, isSmall: boolean, context: Context): Bytes {
  const xz = isSmall ? undefined : findProgram('xz', context);
  return xz ? withHostProgram(xz, input, context) : withWebAssembly(input);
}
