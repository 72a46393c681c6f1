// What a caller may ask of a container, and the checks for callers in plain JavaScript.
import { invalid } from '../io/errors.ts';
import {
  abortSignal,
  checkOptions,
  flag,
  isPlainObject,
  number,
  optionsOf,
  required,
  suchThat,
} from '../io/options.ts';
import type { ContainerSettings } from './lockdown.ts';

type Chunk = Uint8Array | string;

/** Text is sent as UTF-8. */
export type Input = Chunk | Iterable<Chunk> | AsyncIterable<Chunk>;

export interface ProcessOptions {
  /** Its standard input. Default: none. */
  input?: Input;
  /** After this long the container is removed, and `exit` rejects with the code `TIMEOUT`. Default: no limit. */
  timeoutMs?: number;
}

export interface ContainerOptions extends ContainerSettings, ProcessOptions {
  /** Give it this process's own standard streams. `stdout` and `stderr` are then empty here. */
  attached?: boolean;
  /** Stops this container alone. The context's signal stops them all. */
  signal?: AbortSignal;
}

const isChunk = (value: unknown): value is Chunk =>
  typeof value === 'string' || Object.prototype.toString.call(value) === '[object Uint8Array]';

function isInput(value: unknown): boolean {
  if (isChunk(value)) return true;
  if (Array.isArray(value)) return value.every(isChunk);
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return false;
  return Symbol.iterator in value || Symbol.asyncIterator in value;
}

const isWord = (value: unknown) => typeof value === 'string' && !value.includes('\0');
const isWords = (value: unknown): value is string[] => Array.isArray(value) && Array.from(value).every(isWord);
const isTableOf = (isValue: (value: unknown) => boolean) => (table: unknown) =>
  isPlainObject(table) && Object.values(table).every(isValue);

const PROCESS = {
  input: suchThat<Input>(isInput, 'a Buffer, a string, or a stream or list of them'),
  timeoutMs: number,
};
const ProcessSchema = optionsOf<ProcessOptions>(PROCESS);
const ContainerSchema = optionsOf<ContainerOptions>({
  ...PROCESS,
  args: suchThat(isWords, 'an array of strings without NUL'),
  entrypoint: suchThat(isWord, 'a string without NUL'),
  env: suchThat(isTableOf(isWord), 'an object whose values are strings without NUL'),
  memoryBytes: number,
  pids: number,
  tmpfs: suchThat(
    isTableOf((size) => typeof size === 'number'),
    'an object that gives each path its size in bytes',
  ),
  writableRoot: flag,
  attached: flag,
  signal: abortSignal,
});
const ArgvSchema = required(
  suchThat<string[]>((argv) => isWords(argv) && argv.length > 0, 'an array of strings that starts with a program'),
);

export function checkContainerOptions(given: unknown): ContainerOptions {
  const options = checkOptions(ContainerSchema, given, 'sandbox.start');
  if (options.attached && options.input !== undefined) {
    throw invalid(
      'BAD_OPTION',
      "sandbox.start: options.input cannot be sent to a container that is attached to this process's own",
    );
  }
  return options;
}

export function checkExecArguments(argv: unknown, options: unknown): [string[], ProcessOptions] {
  const caller = 'container.exec';
  return [checkOptions(ArgvSchema, argv, caller, 'argv'), checkOptions(ProcessSchema, options, caller)];
}

/** A Buffer is itself an iterable, but of numbers. A stream's chunks can be checked only as they come. */
export async function* bytesOf(input: Input): AsyncGenerator<Uint8Array> {
  for await (const chunk of isChunk(input) ? [input] : input) {
    if (!isChunk(chunk))
      throw invalid('BAD_OPTION', `a container's input must be bytes or text, not a ${typeof chunk}`);
    yield typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
  }
}
