import type { Command } from 'commander';
import { type LocalVerification, verifyLocal } from '../../../client/verify-local.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { addImageArgument, forEachImage, formatRelease, type ImageArguments } from '../../installed-images.ts';
import { keepMemoryLean } from '../../lean-memory.ts';
import type { TrustFlags } from '../../trust-flags.ts';

function format(result: LocalVerification): string {
  return `Verified ${formatRelease(result)} in the local store${result.engine === 'none' ? '' : ` and in ${result.engine}`}.`;
}

export function define(command: Command): void {
  addImageArgument(command.option('--full', 'hash every stored layer, changed or not'));
  examples(command, 'image verify-local', 'image verify-local --name registry.example/acme/sandbox --key acme.pub');
  action<ImageArguments, TrustFlags & { full?: boolean }>(command, (invocation) => {
    const { full } = invocation.flags;
    if (full) keepMemoryLean();
    return forEachImage(invocation, (options, context) => verifyLocal({ ...options, full }, context), format);
  });
}
