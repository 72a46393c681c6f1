import type { Command } from 'commander';
import { pruneImages } from '../../../client/housekeeping.ts';
import { formatBytes } from '../../../io/text.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { addImageArgument, chosenImage, type ImageArguments } from '../../installed-images.ts';
import type { TrustFlags } from '../../trust-flags.ts';

export function define(command: Command): void {
  addImageArgument(command);
  examples(command, 'image prune');
  action<ImageArguments, TrustFlags>(command, async (invocation) => {
    const result = await pruneImages(chosenImage(invocation), invocation.context);
    const removed = result.removedImages.map((tag) => `Removed ${tag}.`);
    return { json: result, lines: [...removed, `Freed ${formatBytes(result.freedBytes)} in the local store.`] };
  });
}
