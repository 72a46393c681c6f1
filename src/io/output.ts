// Where a command's result goes. A file is replaced whole, a pipe or a device is written to, and a link is kept.
import { constants, fstatSync, openSync, readlinkSync, realpathSync, type Stats, statSync } from 'node:fs';
import { access, open } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import type { Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { isatty } from 'node:tty';
import { type Context, step } from './context.ts';
import { hasCode, invalid, unavailable } from './errors.ts';
import {
  type Content,
  chunksOf,
  explainDenial,
  kindOf,
  lstatIfExists,
  statIfExists,
  writeAll,
  writeFileAtomic,
} from './files.ts';
import { isStandardStream, takeStdout } from './standard-streams.ts';
import type { Bytes } from './streams.ts';
import { printableLines } from './text.ts';

const MAX_LINKS = 40;
const READER_POLL_MS = 100;
const ANNOUNCE_WAIT_MS = 1000;
const STICKY_AND_WORLD_WRITABLE = 0o1002;

export interface OutputOptions {
  /**
   * We chose the name, not the user. Anyone who can write to the folder can predict it, so anything at that path but a
   * regular file is refused.
   */
  isDefault?: boolean;
  /** The result is read back or written more than once, so a stream cannot serve. */
  needsFile?: boolean;
  /** The result is a string, which a terminal can show. */
  isText?: boolean;
}

export interface Output {
  /** For messages: the path as it was given, or "standard output". */
  name: string;
  /** The regular file that will be replaced, after any links. Undefined for a stream. */
  file?: string;
  /** A file appears whole or not at all. A stream keeps what it got before a failure. */
  write(content: Content): Promise<void>;
}

const badOutput = (name: string, problem: string, hint = 'Name a file.') =>
  invalid('BAD_PATH', `the output "${name}" ${problem}`, { hint });

/**
 * The rule of Linux's `protected_symlinks`: in a folder such as /tmp, another user's link or pipe is not to be used.
 */
function refuseIfPlanted(path: string, { uid }: Stats, name: string): void {
  const folder = statSync(dirname(path));
  const isShared = (folder.mode & STICKY_AND_WORLD_WRITABLE) === STICKY_AND_WORLD_WRITABLE;
  if (isShared && uid !== folder.uid && uid !== process.geteuid?.()) {
    throw badOutput(name, `leads to ${path}, which another user put into a shared folder`, 'Choose another name.');
  }
}

/** Names a file that is open already. What such a link points to need not have a name. */
const isDescriptor = (path: string) => /^\/(dev|proc\/[^/]+)\/fd\/\d+$/.test(path);

/** Unlike `realpath`, this also finds the end of a link whose target is yet to be made. */
function followLinks(name: string): string {
  let path = name;
  for (let count = 0; count < MAX_LINKS; count++) {
    const stats = lstatIfExists(path);
    if (!stats || stats.isFile() || stats.isDirectory() || isDescriptor(path)) return path;
    refuseIfPlanted(path, stats, name);
    if (!stats.isSymbolicLink()) return path;
    const target = readlinkSync(path);
    const folder = target.startsWith('/') ? dirname(target) : `${dirname(path)}/${dirname(target)}`;
    // The OS must resolve the folder, since `..` after a symbolic link leads to the parent of the link's target.
    path = lstatIfExists(folder) ? join(realpathSync.native(folder), basename(target)) : resolve(dirname(path), target);
  }
  throw badOutput(name, 'is a loop of links');
}

/** Some file systems have no inode numbers, and give 0 for every file. */
const isSameFile = (a: Stats | undefined, b: Stats | undefined) =>
  a !== undefined && a.ino !== 0 && a.ino === b?.ino && a.dev === b.dev;

/** Also true of /dev/stdout, and of any other link to it. */
async function namesStdout(name: string): Promise<boolean> {
  if (isStandardStream(name)) return true;
  if (lstatIfExists(name)?.isFile() !== false) return false;
  return isSameFile(await statIfExists(name), fstatSync(1));
}

async function writeToStream(stream: Writable, bytes: Bytes, name: string, { signal }: Context): Promise<void> {
  // The callback of each write gets the error too.
  if (stream.listenerCount('error') === 0) stream.on('error', () => {});
  for await (const chunk of bytes) {
    signal?.throwIfAborted();
    const error = await new Promise((done) => {
      const abort = () => done(signal?.reason);
      signal?.addEventListener('abort', abort);
      stream.write(chunk, (failure) => {
        signal?.removeEventListener('abort', abort);
        done(failure);
      });
    });
    if (hasCode(error, 'EPIPE', 'ECONNRESET')) {
      throw unavailable('OUTPUT_CLOSED', `the program that reads ${name} stopped before the end`, { cause: error });
    }
    if (error) throw error;
  }
}

/** A blocking `open` would wait for a reader too, but could not be interrupted. */
async function openPipe(path: string, context: Context): Promise<Writable> {
  const { Socket } = await import('node:net');
  for (let waited = 0; ; waited += READER_POLL_MS) {
    try {
      return new Socket({ fd: openSync(path, constants.O_WRONLY | constants.O_NONBLOCK), readable: false });
    } catch (error) {
      if (!hasCode(error, 'ENXIO')) throw error;
    }
    if (waited === ANNOUNCE_WAIT_MS) step(context, `Waiting for a program to read the pipe ${path}`);
    await sleep(READER_POLL_MS, undefined, { signal: context.signal });
  }
}

async function writeToPipe(path: string, bytes: Bytes, context: Context): Promise<void> {
  const pipe = await openPipe(path, context);
  await writeToStream(pipe, bytes, path, context).finally(() => pipe.destroy());
}

const notForTerminal = (name: string) =>
  badOutput(name, 'is a terminal, and the result is not text', 'Redirect it, or name a file.');

function shownOnTerminal(content: Content, name: string): Bytes {
  if (typeof content !== 'string') throw notForTerminal(name);
  return chunksOf(printableLines(content));
}

async function writeToDevice(path: string, content: Content): Promise<void> {
  const device = await open(path, constants.O_WRONLY | constants.O_APPEND | constants.O_NOCTTY);
  try {
    await writeAll(device, isatty(device.fd) ? shownOnTerminal(content, path) : chunksOf(content));
  } finally {
    await device.close();
  }
}

function standardOutput(stdout: Writable, { isText }: OutputOptions, context: Context): Output {
  const name = 'standard output';
  if (isatty(1) && !isText) throw notForTerminal('-');
  const bytesOf = (content: Content) => (isatty(1) ? shownOnTerminal(content, name) : chunksOf(content));
  return { name, write: (content) => writeToStream(stdout, bytesOf(content), name, context) };
}

/** Missing folders will be made, so the nearest one that exists decides. */
async function refuseIfUnwritable(folder: string, name: string): Promise<void> {
  const stats = await statIfExists(folder).catch(explainDenial(name));
  if (!stats) return dirname(folder) === folder ? undefined : refuseIfUnwritable(dirname(folder), name);
  if (!stats.isDirectory())
    throw badOutput(name, `lies below ${folder}, which is not a folder`, 'Choose another name.');
  await access(folder, constants.W_OK).catch(explainDenial(name));
}

/**
 * Checks where a result is to go, and writes nothing yet. Call it before the work, so that a bad name fails early, and
 * so that nothing else is printed to stdout once `-` has taken it.
 */
export async function openOutput(name: string, options: OutputOptions, context: Context): Promise<Output> {
  if (options.needsFile && isStandardStream(name)) throw badOutput(name, 'is a stream, and this result needs a file');
  if (name === '' || /[/\\]$/.test(name)) throw badOutput(name, 'is not a regular file');
  const present = lstatIfExists(name);
  if (options.isDefault && present && !present.isFile()) {
    throw badOutput(name, `is ${kindOf(present)}, not a regular file`, 'Move it away, or name the output yourself.');
  }
  const stdout = !options.needsFile && (await namesStdout(name)) && takeStdout();
  if (stdout) return standardOutput(stdout, options, context);
  const path = followLinks(name);
  const stats = await statIfExists(path);
  if (!stats || (stats.isFile() && !isDescriptor(path))) {
    await refuseIfUnwritable(dirname(path), name);
    // A file that was private stays so.
    return { name, file: path, write: (content) => writeFileAtomic(path, content, { mode: stats?.mode }) };
  }
  if (options.needsFile || !(stats.isFIFO() || stats.isCharacterDevice() || stats.isFile())) {
    throw badOutput(name, `is ${stats.isFile() ? 'a descriptor' : kindOf(stats)}, not a regular file`);
  }
  return {
    name,
    write: (content) => (stats.isFIFO() ? writeToPipe(path, chunksOf(content), context) : writeToDevice(path, content)),
  };
}

/** Refuses an output that is one of the files being read, under whatever name. */
export async function refuseToOverwrite(inputs: string[], { name, file }: Output): Promise<void> {
  const present = file === undefined ? undefined : await statIfExists(file);
  for (const input of present ? inputs : []) {
    if (isSameFile(present, await statIfExists(input))) {
      throw badOutput(name, `would replace the input ${input}`, 'Choose another name.');
    }
  }
}

/** Checks a folder that results are to go into, before the work. It need not exist yet. */
export async function checkOutputFolder(name: string): Promise<void> {
  if (isStandardStream(name)) throw badOutput(name, 'is a stream, and this result needs a folder', 'Name a folder.');
  const stats = (await statIfExists(name)) ?? lstatIfExists(name);
  if (stats && !stats.isDirectory()) throw badOutput(name, `is ${kindOf(stats)}, not a folder`, 'Name a folder.');
  await refuseIfUnwritable(name, name);
}
