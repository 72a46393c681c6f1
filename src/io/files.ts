import { randomBytes } from 'node:crypto';
import { createReadStream, readFileSync, type Stats, statSync } from 'node:fs';
import { type FileHandle, mkdir, mkdtemp, open, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { hasCode, invalid, messageOf } from './errors.ts';
import { type Bytes, collect } from './streams.ts';
import { decodeText } from './text.ts';

const CHUNK_BYTES = 256 * 1024;

// A verification reads a dozen tiny files, for which streams and the thread pool cost more than all its checks. So
// looking at a file, and reading a tiny one, are done at once.
const TINY_BYTES = 64 * 1024;

export async function statIfExists(path: string): Promise<Stats | undefined> {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (hasCode(error, 'ENOENT', 'ENOTDIR')) return undefined;
    throw error;
  }
}

/** A file's bytes, or `length` of them from `start`. The file opens at the first read. */
export async function* streamFile(path: string, start = 0, length = Infinity): AsyncGenerator<Uint8Array> {
  if (length <= 0) return;
  const isWhole = start === 0 && length === Infinity;
  const stats = isWhole ? statSync(path) : undefined;
  // A pipe, such as /dev/stdin, cannot be read at a position, not even at zero.
  const range = isWhole ? {} : { start, end: start + length - 1 };
  // Files in /proc say that they are empty.
  if (stats?.isFile() && stats.size > 0 && stats.size <= TINY_BYTES) yield readFileSync(path);
  else yield* createReadStream(path, { ...range, highWaterMark: CHUNK_BYTES });
}

/** Reads a whole file of at most `limit` bytes. A missing one has the code `FILE_NOT_FOUND`. */
export async function readSmallFile(path: string, limit: number): Promise<Buffer> {
  try {
    return await collect(streamFile(path), limit, path);
  } catch (cause) {
    if (hasCode(cause, 'ENOENT', 'ENOTDIR')) throw invalid('FILE_NOT_FOUND', `${path} does not exist`, { cause });
    if (hasCode(cause, 'EISDIR')) throw invalid('UNREADABLE', `${path} is a folder, not a file`, { cause });
    if (hasCode(cause, 'EACCES')) throw invalid('UNREADABLE', `cannot read ${path}: ${messageOf(cause)}`, { cause });
    throw cause;
  }
}

/** Reads a file that a person may have saved; see `decodeText`. */
export async function readTextFile(path: string, limit: number): Promise<string> {
  return decodeText(await readSmallFile(path, limit), path);
}

/** Turns `FILE_NOT_FOUND` into `undefined`. */
export async function unlessMissing<T>(reading: Promise<T>): Promise<T | undefined> {
  try {
    return await reading;
  } catch (error) {
    if (hasCode(error, 'FILE_NOT_FOUND', 'ENOENT')) return undefined;
    throw error;
  }
}

/** An unused name beside `path`, on the same file system, so that a rename is atomic. */
export function temporarySibling(path: string): string {
  return join(dirname(path), `.${basename(path).slice(0, 64)}.${randomBytes(6).toString('hex')}.tmp`);
}

/** Writes all of `bytes` at the file's position. The next chunk is made while the last is being written. */
export async function writeAll(file: FileHandle, bytes: Bytes): Promise<void> {
  const write = async (chunk: Uint8Array) => {
    for (let done = 0; done < chunk.length; ) done += (await file.write(chunk, done)).bytesWritten;
  };
  let writing = Promise.resolve();
  try {
    for await (const chunk of bytes) {
      await writing;
      writing = write(chunk);
      // It is awaited a turn later; until then its failure must not count as unhandled.
      writing.catch(() => {});
    }
  } finally {
    await writing;
  }
}

export interface WriteOptions {
  mode?: number;
  /** Flush to disk before the rename. Default: true. Turn it off only for what can be made again. */
  durable?: boolean;
}

/** Lets `fill` write a file beside `path`, then renames it: readers see the old file or the new one, never a part. */
export async function replaceFile(
  path: string,
  fill: (file: FileHandle) => Promise<void>,
  { mode = 0o666, durable = true }: WriteOptions = {},
): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  const temporary = temporarySibling(path);
  const file = await open(temporary, 'wx', mode);
  try {
    try {
      await fill(file);
      if (durable) await file.sync();
    } finally {
      await file.close();
    }
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  }
}

export function writeFileAtomic(
  path: string,
  content: string | Uint8Array | Bytes,
  options?: WriteOptions,
): Promise<void> {
  const bytes = typeof content === 'string' ? Buffer.from(content) : content;
  return replaceFile(path, (file) => writeAll(file, bytes instanceof Uint8Array ? [bytes] : bytes), options);
}

/** Runs `work` with a private, empty folder below `parent`, and removes the folder afterwards. */
export async function withScratchDir<T>(parent: string, work: (folder: string) => Promise<T>): Promise<T> {
  await mkdir(parent, { recursive: true });
  const folder = await mkdtemp(join(parent, 'sandseal-'));
  try {
    return await work(folder);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
