import type { Command } from 'commander';
import { storeSignatures } from '../../../client/store-signatures.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { addImageArgument, forEachImage, formatRelease, type ImageArguments } from '../../installed-images.ts';
import type { TrustFlags } from '../../trust-flags.ts';

export function define(command: Command): void {
  addImageArgument(command);
  examples(command, 'image store-signatures registry.example/acme/sandbox --key acme.pub');
  action<ImageArguments, TrustFlags>(command, (invocation) =>
    forEachImage(invocation, storeSignatures, (result) => `Stored the signatures of ${formatRelease(result)}.`),
  );
}
