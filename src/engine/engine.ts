import { type Context, type EngineChoice, envOf } from '../io/context.ts';
import { invalid, unavailable } from '../io/errors.ts';
import type { Bytes } from '../io/streams.ts';
import { findProgram, type ProgramExit, type ProgramOptions, runProgram, startProgram } from '../io/subprocess.ts';

export type EngineKind = Exclude<EngineChoice, 'none'>;

const ENGINES = ['podman', 'docker'] as const;

export function engineChoice(context: Context): EngineChoice | undefined {
  const choice = context.engine ?? (envOf(context).SANDSEAL_ENGINE || undefined);
  if (choice === undefined || choice === 'none' || choice === 'podman' || choice === 'docker') return choice;
  throw invalid('BAD_ENGINE', `the engine must be podman, docker or none, not "${choice}"`);
}

/** The chosen engine, else the first that is installed. Undefined for `none`, or when there is none. */
export async function findEngine(context: Context): Promise<EngineKind | undefined> {
  const choice = engineChoice(context);
  if (choice) return choice === 'none' ? undefined : choice;
  return ENGINES.find((kind) => findProgram(kind, context));
}

/** `purpose` completes "... needs podman or docker". */
export async function requireEngine(purpose: string, context: Context): Promise<EngineKind> {
  const engine = await findEngine(context);
  if (engine) return engine;
  throw unavailable('NO_ENGINE', `${purpose} needs podman or docker`, {
    hint: 'Install one of them, and choose it with --engine or SANDSEAL_ENGINE.',
  });
}

export function engineFailure(engine: EngineKind, args: string[], exit: ProgramExit) {
  const said = exit.stderr.trim().split('\n').slice(-5).join('\n') || `exit ${exit.status ?? exit.signal}`;
  return unavailable('ENGINE_FAILED', `${engine} ${args[0]} failed: ${said}`, { hint: 'Run `sandseal doctor`.' });
}

/** Runs an engine command that must succeed, and returns what it printed. */
export async function runEngine(
  engine: EngineKind,
  args: string[],
  options: ProgramOptions,
  context: Context,
): Promise<string> {
  const result = await runProgram(engine, args, options, context);
  if (result.status !== 0) throw engineFailure(engine, args, result);
  return result.stdout.toString();
}

/** The output of an engine command that must succeed, as a stream. */
export async function* streamEngine(engine: EngineKind, args: string[], context: Context): AsyncGenerator<Uint8Array> {
  const program = startProgram(engine, args, {}, context);
  try {
    yield* program.stdout;
    const exit = await program.exit;
    if (exit.status !== 0) throw engineFailure(engine, args, exit);
  } finally {
    program.stop();
  }
}

export async function loadIntoEngine(engine: EngineKind, archive: Bytes, context: Context): Promise<void> {
  const said = await runEngine(engine, ['load', '--quiet'], { input: archive }, context);
  // Docker's containerd store reports this among its ordinary output, keeps the name, and exits 0.
  const [failure] = /^Error unpacking image.*/m.exec(said) ?? [];
  if (failure) throw engineFailure(engine, ['load'], { status: 0, signal: null, stderr: failure });
}
