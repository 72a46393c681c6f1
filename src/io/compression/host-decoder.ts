import type { Context } from '../context.ts';
import type { Bytes } from '../streams.ts';
import { type ProgramExit, type ProgramOptions, type RunningProgram, startProgram } from '../subprocess.ts';

/** The user's own defaults for the program must not change what it does here. */
const NEUTRAL_ENV = { XZ_OPT: undefined, XZ_DEFAULTS: undefined, LC_ALL: 'C' };

export function startDecoder(path: string, flags: string[], options: ProgramOptions, context: Context): RunningProgram {
  const quiet = { ...context, onProgress: undefined };
  return startProgram(path, ['--decompress', '--stdout', ...flags], { ...options, env: NEUTRAL_ENV }, quiet);
}

export const complaintOf = ({ stderr }: ProgramExit) =>
  stderr.trim().replace(/^.*(\(stdin\)|\*stdin\*\\) ?: /gm, '') || 'the decoder was killed';

export async function* decodeWithProgram(
  path: string,
  flags: string[],
  input: Bytes,
  context: Context,
): AsyncGenerator<Uint8Array> {
  const program = startDecoder(path, flags, { input }, context);
  try {
    yield* program.stdout;
    const exit = await program.exit;
    if (exit.status !== 0) throw new Error(complaintOf(exit));
  } finally {
    program.stop();
  }
}
