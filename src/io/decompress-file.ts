// Decompresses part of one file into another. The host's xz gets both file descriptors, which takes half the time of
// piping the bytes through this process.

import { fstatSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { badCompression } from './compression/failures.ts';
import { complaintOf, startDecoder } from './compression/host-decoder.ts';
import { HOST_XZ_FLAGS, SMALL_XZ_BYTES } from './compression/xz.ts';
import type { Context } from './context.ts';
import { compressionOf, decompress, MAGIC_BYTES } from './decompress.ts';
import { unavailable } from './errors.ts';
import { replaceFile, streamFile, writeAll } from './files.ts';
import { batched, limitBytes, tooLarge } from './streams.ts';
import { findProgram } from './subprocess.ts';

const SIZE_CHECK_MS = 100;
const MOST_BYTES_SKIPPED = 4 * 1024 * 1024;
/** Decoders hand over a few KiB at a time, and writing each piece costs a third of what decoding it did. */
const WRITE_BYTES = 1024 * 1024;

export interface FilePart {
  file: string;
  offset: number;
  size: number;
  /** For errors. */
  name: string;
}

/** xz reads on to the end of its stream, so nothing but padding may follow the part. */
async function moveToXzStream(input: FileHandle, { offset, size }: FilePart): Promise<boolean> {
  if (offset > MOST_BYTES_SKIPPED || (await input.stat()).size > offset + size + 1) return false;
  const { buffer: start } = await input.read(Buffer.alloc(MAGIC_BYTES), 0, MAGIC_BYTES, offset);
  // Node has no lseek. A read without a position moves the descriptor, which xz then inherits.
  return (
    compressionOf(start) === 'xz' &&
    (await input.read(Buffer.allocUnsafe(offset), 0, offset, null)).bytesRead === offset
  );
}

/** Returns false if the host's xz is missing, or cannot be used for this part. */
async function withHostXz(part: FilePart, output: FileHandle, limit: number, context: Context): Promise<boolean> {
  const xz = part.size >= SMALL_XZ_BYTES && findProgram('xz', context);
  if (!xz) return false;
  const input = await open(part.file);
  try {
    if (!(await moveToXzStream(input, part))) return false;
    const program = startDecoder(
      xz,
      [...HOST_XZ_FLAGS, '--single-stream'],
      { descriptors: [input.fd, output.fd] },
      context,
    );
    const isTooLarge = () => fstatSync(output.fd).size > limit;
    const watch = setInterval(() => isTooLarge() && program.stop(), SIZE_CHECK_MS);
    const exit = await program.exit.finally(() => clearInterval(watch));
    if (isTooLarge()) throw tooLarge(`${part.name}, unpacked,`, limit);
    if (exit.status === 0) return true;
    throw /write error/i.test(exit.stderr)
      ? unavailable('DISK_FULL', `cannot unpack ${part.name}: ${complaintOf(exit)}`, { hint: 'Free some disk space.' })
      : badCompression(part.name, 'xz', new Error(complaintOf(exit)));
  } finally {
    await input.close();
  }
}

/** `limit` is on the size of the target, which is not flushed to disk. */
export function decompressToFile(part: FilePart, target: string, limit: number, context: Context): Promise<void> {
  const fill = async (output: FileHandle) => {
    if (await withHostXz(part, output, limit, context)) return;
    const plain = decompress(streamFile(part.file, part.offset, part.size), part.name, context);
    await writeAll(output, limitBytes(batched(plain, WRITE_BYTES), limit, `${part.name}, unpacked,`));
  };
  return replaceFile(target, fill, { durable: false });
}
