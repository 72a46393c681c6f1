import { type StdioOptions, spawn } from 'node:child_process';
import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';
import type { Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { type Context, debug, envOf } from './context.ts';
import { hasCode, messageOf, unavailable } from './errors.ts';
import { type Bytes, collect } from './streams.ts';

const STDERR_KEPT_BYTES = 16 * 1024;
const MAX_CAPTURED_BYTES = 16 * 1024 * 1024;
const KILL_GRACE_MS = 5000;

export interface ProgramOptions {
  /** If this stream fails, the program is killed rather than shown an early end of input. */
  input?: Bytes;
  /** Give it `input` as descriptor 3, in place of its standard input. */
  inputBeside?: boolean;
  /** Added to the context's environment. Secrets go here, never in the arguments. */
  env?: Record<string, string | undefined>;
  cwd?: string;
  /** Share our standard streams with the program. Its `stdout` and `stderr` are then empty here. */
  attached?: boolean;
  /** Open files to be its standard input and output, so that no byte passes through this process. */
  descriptors?: [input: number, output: number];
  /** Keep the terminal's signals from the program, for a caller that ends it in its own way. */
  shielded?: boolean;
  /** Called with each piece of its error output as it comes. */
  onStderr?: (text: string) => void;
  /** On Windows, the arguments are already quoted as the program wants them. */
  verbatim?: boolean;
}

export interface ProgramExit {
  /** Null when a signal ended it. */
  status: number | null;
  signal: NodeJS.Signals | null;
  /** The end of its error output. This is untrusted text. */
  stderr: string;
}

export interface RunningProgram {
  pid?: number | undefined;
  /** Read it to the end, or call `stop`. */
  stdout: Bytes;
  /** Rejects if the program could not start, its input failed, or the context's signal fired. */
  exit: Promise<ProgramExit>;
  /** True as soon as it has ended. `exit` also waits for its output to be read. */
  hasExited(): boolean;
  stop(): void;
}

/** The path of a program on PATH. Relative PATH entries are passed over. */
export function findProgram(name: string, context: Context): string | undefined {
  return findOnPath([process.platform === 'win32' ? `${name}.exe` : name], context);
}

function findOnPath(files: string[], context: Context): string | undefined {
  // On Windows the variable is spelt `Path`, and a copy of the environment is case-sensitive.
  const { PATH, Path } = envOf(context);
  const folders = (PATH ?? Path ?? '').split(delimiter).filter((folder) => isAbsolute(folder));
  return folders.flatMap((folder) => files.map((file) => join(folder, file))).find(isExecutableFile);
}

function isExecutableFile(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function keepTail(stream: Readable | null): () => string {
  let tail = Buffer.alloc(0);
  stream?.on('data', (chunk: Buffer) => {
    tail = Buffer.concat([tail, chunk]).subarray(-STDERR_KEPT_BYTES);
  });
  return () => tail.toString();
}

function stdioFor({ attached, descriptors, input, inputBeside }: ProgramOptions): StdioOptions {
  if (attached) return 'inherit';
  if (descriptors) return [...descriptors, 'pipe'];
  return inputBeside ? ['ignore', 'pipe', 'pipe', 'pipe'] : [input ? 'pipe' : 'ignore', 'pipe', 'pipe'];
}

/** Starts a program, never through a shell. */
export function startProgram(
  command: string,
  args: string[],
  options: ProgramOptions,
  context: Context,
): RunningProgram {
  context.signal?.throwIfAborted();
  debug(context, `run: ${command} ${args.join(' ')}`);
  const child = spawn(command, args, {
    cwd: options.cwd,
    detached: options.shielded && process.platform !== 'win32',
    env: { ...envOf(context), ...options.env },
    stdio: stdioFor(options),
    windowsVerbatimArguments: options.verbatim,
  });
  const stderr = keepTail(child.stderr);
  if (options.onStderr) child.stderr?.on('data', (chunk) => options.onStderr?.(String(chunk)));
  // Node discards the unread output of a program that has exited, unless someone is already listening.
  child.stdout?.on('readable', () => {});
  const stop = () => {
    if (child.kill('SIGTERM')) setTimeout(() => child.kill('SIGKILL'), KILL_GRACE_MS).unref();
    child.stdout?.destroy();
  };
  context.signal?.addEventListener('abort', stop, { once: true });

  let failure: unknown;
  async function* guarded(input: Bytes) {
    try {
      for await (const chunk of input) yield chunk;
    } catch (error) {
      if (hasCode(error, 'EPIPE', 'ECONNRESET', 'ERR_STREAM_PREMATURE_CLOSE', 'ERR_STREAM_DESTROYED')) return;
      failure = error;
      child.kill('SIGKILL');
      throw error;
    }
  }
  // A program may stop reading early; its exit status tells whether that is a failure.
  const sink = child.stdio[options.inputBeside ? 3 : 0] as Writable | null;
  if (options.input && sink) pipeline(guarded(options.input), sink).catch(() => {});

  const exit = new Promise<ProgramExit>((resolve, reject) => {
    child.on('error', (cause) => {
      failure = hasCode(cause, 'ENOENT')
        ? unavailable('PROGRAM_NOT_FOUND', `${command} is not installed`, {
            cause,
            hint: 'Install it, or add it to PATH.',
          })
        : unavailable('PROGRAM_FAILED', `cannot run ${command}: ${messageOf(cause)}`, { cause });
    });
    child.on('close', (status, signal) => {
      context.signal?.removeEventListener('abort', stop);
      if (context.signal?.aborted) reject(context.signal.reason);
      else if (failure) reject(failure);
      else resolve({ status, signal, stderr: stderr() });
    });
  });
  // Callers read stdout first and await this afterwards.
  exit.catch(() => {});
  const hasExited = () => child.exitCode !== null || child.signalCode !== null;
  return { pid: child.pid, stdout: child.stdout ?? [], exit, hasExited, stop };
}

/** Runs a program to its end and captures its output. A status other than zero is the caller's to judge. */
export async function runProgram(
  command: string,
  args: string[],
  options: ProgramOptions,
  context: Context,
): Promise<ProgramExit & { stdout: Buffer }> {
  const program = startProgram(command, args, options, context);
  try {
    const stdout = await collect(program.stdout, MAX_CAPTURED_BYTES, `the output of ${command}`);
    return { ...(await program.exit), stdout };
  } catch (error) {
    program.stop();
    await program.exit;
    throw error;
  }
}

/**
 * Like `runProgram`, for a program that on Windows may be a batch file, as gcloud's credential helper is. Only cmd.exe
 * runs those. It gets the path in a variable and in quotes, so that no character of the path is read as syntax.
 */
export function runProgramOrBatchFile(name: string, verb: 'get', options: ProgramOptions, context: Context) {
  const files = ['com', 'exe', 'bat', 'cmd'].map((extension) => `${name}.${extension}`);
  const path = process.platform === 'win32' ? findOnPath(files, context) : undefined;
  if (!path || !/\.(bat|cmd)$/.test(path)) return runProgram(path ?? name, [verb], options, context);
  const { ComSpec, COMSPEC } = envOf(context);
  const args = ['/d', '/v:off', '/s', '/c', `""%SANDSEAL_BATCH_FILE%" ${verb}"`];
  const env = { ...options.env, SANDSEAL_BATCH_FILE: path };
  return runProgram(ComSpec ?? COMSPEC ?? 'cmd.exe', args, { ...options, env, verbatim: true }, context);
}
