import type { Command } from 'commander';
import { removeImage } from '../../../client/remove.ts';
import { formatBytes } from '../../../io/text.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { addImageArgument, chosenImage, type ImageArguments } from '../../installed-images.ts';
import type { TrustFlags } from '../../trust-flags.ts';

export function define(command: Command): void {
  addImageArgument(command);
  examples(command, 'image remove registry.example/acme/sandbox');
  action<ImageArguments, TrustFlags>(command, async (invocation) => {
    const result = await removeImage(chosenImage(invocation), invocation.context);
    const lines = [
      `Removed ${result.name}@${result.digest}, which freed ${formatBytes(result.freedBytes)} in the local store.`,
      'Older releases are still refused.',
    ];
    return { json: result, lines };
  });
}
