import { type DiffociOptions, type DiffociResult, runDiffoci } from '../diff/diffoci.ts';
import type { Context } from '../io/context.ts';
import { unavailable } from '../io/errors.ts';
import { findProgram } from '../io/subprocess.ts';

/** Compares two images with the real diffoci: the one on PATH, else the inventory's pinned copy. */
export async function diffWithDiffoci(options: DiffociOptions, context: Context = {}): Promise<DiffociResult> {
  const program = findProgram('diffoci', context);
  if (program) return runDiffoci(program, options, context);
  throw unavailable('PROGRAM_NOT_FOUND', 'diffoci is not installed', {
    hint: 'Put it on PATH, or leave out --with to use the built-in comparison.',
  });
}
