import { type DiffociOptions, type DiffociResult, runDiffoci } from '../diff/diffoci.ts';
import type { Context } from '../io/context.ts';
import { SandsealError } from '../io/errors.ts';
import { findProgram } from '../io/subprocess.ts';

export interface SecondOpinionOptions extends DiffociOptions {
  /** Run the diffoci that this folder's inventory pins, whatever is on PATH. */
  inventory?: string | undefined;
}

async function pinnedDiffoci(directory: string | undefined, context: Context): Promise<string> {
  const { pinnedTool } = await import('../inventory/tool.ts');
  try {
    return await pinnedTool({ name: 'diffoci', directory }, context);
  } catch (cause) {
    if (!(cause instanceof SandsealError)) throw cause;
    // A bad checksum of the tool must not read as "the images differ".
    const kind = cause.kind === 'refused' ? 'unavailable' : cause.kind;
    throw new SandsealError(kind, cause.code, `cannot get the pinned diffoci: ${cause.message}`, {
      cause,
      hint: 'Put diffoci on PATH, or leave out --with to use the built-in comparison.',
    });
  }
}

/** The diffoci on PATH, else the copy that sandseal's inventory pins. */
export async function findDiffoci(inventory: string | undefined, context: Context): Promise<string> {
  const onPath = inventory === undefined ? findProgram('diffoci', context) : undefined;
  return onPath ?? pinnedDiffoci(inventory, context);
}

/** Compares two images with the real diffoci. */
export async function diffWithDiffoci(options: SecondOpinionOptions, context: Context = {}): Promise<DiffociResult> {
  return runDiffoci(await findDiffoci(options.inventory, context), options, context);
}
