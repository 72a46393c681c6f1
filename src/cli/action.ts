import { setMaxListeners } from 'node:events';
import { constants } from 'node:os';
import { inspect } from 'node:util';
import type { Command } from 'commander';
import type { Context, EngineChoice } from '../io/context.ts';
import { type SandsealError, toSandsealError } from '../io/errors.ts';
import { lendStandardStreams } from '../io/standard-streams.ts';
import { printable, printableLines } from '../io/text.ts';
import { expandHomeInPaths } from './home-paths.ts';
import { ProgressDisplay } from './progress.ts';
import { askSecret, canPrompt, confirm } from './prompt.ts';

export interface CommonFlags {
  json?: boolean;
  offline?: boolean;
  config?: string;
  engine?: EngineChoice;
  plainHttp?: boolean;
  caFile?: string;
  /** How many times `-v` was given. */
  verbose?: number;
}

export interface Invocation<Args, Flags> {
  /** The command's arguments in the order declared; a variadic one is an array. */
  args: Args;
  flags: Flags & CommonFlags;
  context: Context;
  /** Prints a line of the result right away, unless the result is JSON. */
  print(line: string): void;
}

export interface Outcome {
  /** Printed for `--json`. Without it, nothing is. */
  json?: unknown;
  /** Printed otherwise. Each string is one line, and control characters in it are spelled out. */
  lines?: string[];
  /** Printed in place of `lines`, byte for byte, when stdout is not a terminal. */
  raw?: Uint8Array;
  /** For a result that is a "no" (1) rather than an error. Default: 0. */
  exitCode?: number;
}

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

let exitCode = 0;
let stdoutHoldsResult = false;

/** What a command says goes to stderr once its result itself goes to stdout. */
const reportStream = () => (stdoutHoldsResult ? process.stderr : process.stdout);

function stdoutForResult() {
  stdoutHoldsResult = true;
  return process.stdout;
}

export function exitCodeOfRun(): number {
  return exitCode;
}

function printJson(document: unknown): void {
  // JSON.stringify leaves C1 controls and bidi overrides as they are.
  const escaped = JSON.stringify(document, null, 2).replace(/[\x7f-\x9f\p{Bidi_Control}]/gu, (character) => {
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
  reportStream().write(`${escaped}\n`);
}

export const errorJson = ({ kind, code, message, hint }: SandsealError) => ({ kind, code, message, hint });

/** Prints an error and returns its exit code. */
export function reportFailure(thrown: unknown, flags: CommonFlags): number {
  const error = toSandsealError(thrown);
  const lines = [`error: ${error.message}`, error.hint, flags.verbose ? inspect(error) : undefined];
  process.stderr.write(`${printableLines(lines.filter(Boolean).join('\n'))}\n`);
  if (flags.json) printJson({ error: errorJson(error) });
  return error.exitCode;
}

/** The first signal lets the command clean up; a second one ends it at once. */
function abortOnSignals(): { signal: AbortSignal; exitCode(): number | undefined } {
  const controller = new AbortController();
  // Every parallel transfer listens to it, which Node would take for a leak.
  setMaxListeners(0, controller.signal);
  let code: number | undefined;
  for (const name of SIGNALS) {
    process.on(name, () => {
      if (code) process.exit(code);
      code = 128 + constants.signals[name];
      controller.abort();
    });
  }
  return { signal: controller.signal, exitCode: () => code };
}

/** Gives a command its action: this builds the context, shows progress, and prints the outcome or the error. */
export function action<Args extends unknown[] = [], Flags = object>(
  command: Command,
  run: (invocation: Invocation<Args, Flags>) => Promise<Outcome>,
): void {
  command.action(async () => {
    expandHomeInPaths(command);
    const flags = command.optsWithGlobals() as Flags & CommonFlags;
    lendStandardStreams({ stdin: () => process.stdin, stdout: stdoutForResult });
    const progress = new ProgressDisplay(Boolean(flags.verbose));
    const interruption = abortOnSignals();
    const paused =
      <T>(ask: (text: string, signal: AbortSignal) => Promise<T>) =>
      (text: string) => {
        progress.clear();
        return ask(text, interruption.signal);
      };
    const context: Context = {
      engine: flags.engine,
      offline: flags.offline,
      plainHttp: flags.plainHttp,
      caFile: flags.caFile,
      signal: interruption.signal,
      onProgress: (event) => progress.show(event),
      ...(canPrompt() && { confirm: paused(confirm), askSecret: paused(askSecret) }),
    };
    const print = (line: string) => {
      progress.clear();
      if (!flags.json) reportStream().write(`${line.split('\t').map(printable).join('\t')}\n`);
    };
    // Should the event loop run dry with the command unfinished, that must not look like a yes.
    process.exitCode = 3;
    try {
      const outcome = await run({ args: command.processedArgs as Args, flags, context, print });
      progress.clear();
      if (flags.json && outcome.json !== undefined) printJson(outcome.json);
      else if (outcome.raw && !process.stdout.isTTY) process.stdout.write(outcome.raw);
      else outcome.lines?.forEach(print);
      exitCode = outcome.exitCode ?? 0;
    } catch (error) {
      progress.clear();
      const code = reportFailure(interruption.signal.aborted ? interruption.signal.reason : error, flags);
      exitCode = interruption.exitCode() ?? code;
    }
  });
}
