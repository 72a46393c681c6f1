import type { Context } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';
import { engineToUse, removeOldCopies } from './engine-copy.ts';
import { collectGarbage, setPending } from './garbage.ts';
import type { HomeOptions, PruneResult } from './housekeeping.ts';
import { withImageLock } from './install.ts';
import { readState, retireState } from './state.ts';
import { resolveTarget } from './target.ts';

export interface RemoveResult extends PruneResult {
  name: string;
  digest: Digest;
}

/**
 * Removes an installed release from the store and the engine. Its mark and roster stay, so rollbacks are still refused.
 */
export async function removeImage(options: HomeOptions = {}, outer: Context = {}): Promise<RemoveResult> {
  const { name, folder, context } = await resolveTarget(options, outer);
  const requireState = async () => {
    const state = await readState(folder);
    if (state) return state;
    throw invalid('NOT_INSTALLED', `${name} is not installed in ${context.home}`, {
      hint: '`sandseal image status` lists what is.',
    });
  };
  // Asked before the lock too, since taking that would create the folder.
  await requireState();
  return withImageLock(folder, context, async () => {
    const state = await requireState();
    const engine = await engineToUse(state.engine, context);
    await retireState(folder);
    await setPending(folder, [], context);
    const removedImages = engine ? await removeOldCopies(engine, folder, undefined, context) : [];
    return { name, digest: state.chain[0], removedImages, freedBytes: await collectGarbage(context) };
  });
}
