import { randomBytes } from 'node:crypto';
import { createReadStream, lstatSync, readFileSync, type Stats, statSync } from 'node:fs';
import { type FileHandle, mkdir, mkdtemp, open, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { accessDenied, hasCode, invalid } from './errors.ts';
import { renameWhenFree } from './rename.ts';
import { namesStdin, takeStdin } from './standard-streams.ts';
import { type Bytes, collect } from './streams.ts';
import { decodeText } from './text.ts';

const CHUNK_BYTES = 256 * 1024;

// A verification reads a dozen tiny files, for which streams and the thread pool cost more than all its checks. So
// `stat` calls, and reads of tiny files, are synchronous.
const TINY_BYTES = 64 * 1024;

export async function statIfExists(path: string): Promise<Stats | undefined> {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (hasCode(error, 'ENOENT', 'ENOTDIR')) return undefined;
    throw error;
  }
}

/** Of a link itself, not of its target. */
export function lstatIfExists(path: string): Stats | undefined {
  try {
    return lstatSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (hasCode(error, 'ENOTDIR')) return undefined;
    throw error;
  }
}

/** For messages. */
export function kindOf(stats: Stats): string {
  if (stats.isFile()) return 'a file';
  if (stats.isDirectory()) return 'a folder';
  if (stats.isSymbolicLink()) return 'a link';
  if (stats.isFIFO()) return 'a pipe';
  return stats.isSocket() ? 'a socket' : 'a device';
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

/** The bytes of a file that the user named, where `-` is stdin. */
export const streamInput = (path: string): Bytes => (namesStdin(path) ? takeStdin() : streamFile(path));

/** Whether a path that the user named gives its bytes only once: stdin, a pipe such as `<(…)`, or a device. */
export async function isStreamInput(path: string): Promise<boolean> {
  if (namesStdin(path)) return true;
  const stats = await statIfExists(path);
  return stats !== undefined && (stats.isFIFO() || stats.isCharacterDevice());
}

/** Reads a whole file, or stdin for `-`, of at most `limit` bytes. A missing one has the code `FILE_NOT_FOUND`. */
export async function readSmallFile(path: string, limit: number): Promise<Buffer> {
  try {
    return await collect(streamInput(path), limit, path);
  } catch (cause) {
    if (hasCode(cause, 'ENOENT', 'ENOTDIR')) throw invalid('FILE_NOT_FOUND', `${path} does not exist`, { cause });
    if (hasCode(cause, 'EISDIR')) throw invalid('UNREADABLE', `${path} is a folder, not a file`, { cause });
    if (hasCode(cause, 'EACCES')) throw invalid('UNREADABLE', `cannot read ${path}: permission denied`, { cause });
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

/** A rename would put a plain file in the place of a link, a pipe or a device, so call this first. */
export function refuseToReplaceSpecial(path: string): void {
  const stats = lstatIfExists(path);
  if (!stats || stats.isFile()) return;
  throw invalid('BAD_PATH', `${path} is ${kindOf(stats)}, not a regular file, so it is not replaced`, {
    hint: 'Move it away, and run this again.',
  });
}

/** The system's own message would name a temporary file, which the user has never heard of. */
export const explainDenial = (target: string) => (cause: unknown) => {
  if (!hasCode(cause, 'EACCES', 'EPERM', 'EROFS')) throw cause;
  throw accessDenied(`write ${target}`, cause);
};

/**
 * Lets `fill` write a file beside `path`, then renames it: readers see the old file or the new one, never a part.
 * Only a regular file is replaced. For a path that the user gave, use `openOutput`, which takes links and streams too.
 */
export async function replaceFile(
  path: string,
  fill: (file: FileHandle) => Promise<void>,
  { mode = 0o666, durable = true }: WriteOptions = {},
): Promise<void> {
  refuseToReplaceSpecial(path);
  await mkdir(dirname(path), { recursive: true }).catch(explainDenial(path));
  const temporary = temporarySibling(path);
  const file = await open(temporary, 'wx', mode & 0o777).catch(explainDenial(path));
  try {
    try {
      await fill(file);
      if (durable) await file.sync();
    } finally {
      await file.close();
    }
    await renameWhenFree(temporary, path).catch(explainDenial(path));
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  }
}

export type Content = string | Uint8Array | Bytes;

export function chunksOf(content: Content): Bytes {
  if (typeof content === 'string') return [Buffer.from(content)];
  return content instanceof Uint8Array ? [content] : content;
}

export function writeFileAtomic(path: string, content: Content, options?: WriteOptions): Promise<void> {
  return replaceFile(path, (file) => writeAll(file, chunksOf(content)), options);
}

/** Runs `work` with a private, empty folder below `parent`, and removes the folder afterwards. */
export async function withScratchDir<T>(parent: string, work: (folder: string) => Promise<T>): Promise<T> {
  await mkdir(parent, { recursive: true }).catch(explainDenial(`to ${parent}`));
  const folder = await mkdtemp(join(parent, 'sandseal-')).catch(explainDenial(`to ${parent}`));
  try {
    return await work(folder);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
