// An archive is compressed as its name says. These bytes enter no digest, so the host's programs may make them.
import { pipeline, Readable } from 'node:stream';
import { createGzip } from 'node:zlib';
import type { Context } from './context.ts';
import { invalid, unavailable } from './errors.ts';
import { type Output, type OutputOptions, openOutput } from './output.ts';
import type { Bytes } from './streams.ts';
import { findProgram, startProgram } from './subprocess.ts';

const ENDINGS = { zstd: /\.(zst|zstd|tzst)$/i, xz: /\.(xz|txz)$/i, bzip2: /\.(bz2|tbz2?)$/i };
const OTHER_FORMATS = /\.(zip|7z|rar|lz|lz4|lzma|lzo|br|z)$/i;
const OTHER_NAME_HINT = 'End the name in .tar or .tar.gz.';

/** Layers are compressed already, so more effort would gain nothing. */
function gzip(bytes: Bytes): Bytes {
  return pipeline(Readable.from(bytes, { objectMode: false }), createGzip({ level: 1, chunkSize: 1 << 20 }), () => {});
}

async function* throughProgram(path: string, input: Bytes, context: Context): AsyncGenerator<Uint8Array> {
  const program = startProgram(path, ['-1', '-c'], { input }, context);
  try {
    yield* program.stdout;
    const { status, stderr } = await program.exit;
    if (status !== 0) throw unavailable('PROGRAM_FAILED', `${path} failed: ${stderr.trim()}`);
  } finally {
    program.stop();
  }
}

export function compressorFor(name: string, context: Context): (bytes: Bytes) => Bytes {
  if (/\.(gz|tgz)$/i.test(name)) return gzip;
  if (OTHER_FORMATS.test(name)) {
    throw invalid('BAD_PATH', `${name} is named after a format that sandseal does not write`, {
      hint: OTHER_NAME_HINT,
    });
  }
  const [program] = Object.entries(ENDINGS).find(([, ending]) => ending.test(name)) ?? [];
  if (!program) return (bytes) => bytes;
  const path = findProgram(program, context);
  if (path) return (bytes) => throughProgram(path, bytes, context);
  throw invalid('BAD_PATH', `writing ${name} needs the program ${program}, which is not installed`, {
    hint: OTHER_NAME_HINT,
  });
}

export interface ArchiveOutput extends Output {
  write(tar: Bytes): Promise<void>;
}

/** `openOutput` for a tar. */
export async function openArchiveOutput(
  name: string,
  options: OutputOptions,
  context: Context,
): Promise<ArchiveOutput> {
  const compress = compressorFor(name, context);
  const output = await openOutput(name, options, context);
  return { ...output, write: (tar) => output.write(compress(tar)) };
}
