import type { Command } from 'commander';
import { upgradeImage } from '../../../client/upgrade.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { addImageArgument, forEachImage, formatInstall, type ImageArguments } from '../../installed-images.ts';
import { keepMemoryLean } from '../../lean-memory.ts';
import type { TrustFlags } from '../../trust-flags.ts';

export function define(command: Command): void {
  addImageArgument(command.option('--check', 'only say whether there is an update, and how large'));
  examples(command, 'image upgrade', 'image upgrade --check --image registry.example/acme/sandbox --key acme.pub');
  action<ImageArguments, TrustFlags & { check?: boolean }>(command, (invocation) => {
    keepMemoryLean();
    const { check } = invocation.flags;
    return forEachImage(invocation, (options, context) => upgradeImage({ ...options, check }, context), formatInstall);
  });
}
