import type { Command } from 'commander';
import { formatBytes } from '../../io/text.ts';
import { copyImage } from '../../oci/operations.ts';
import { action } from '../action.ts';
import { examples } from '../flags.ts';

export function define(command: Command): void {
  command
    .argument('<source>', 'the image to copy')
    .argument('<destination>', 'where to put it; without a tag, as latest')
    .option('--platform <platform>', "copy only this platform's image");
  examples(command, 'copy oci:out registry.example/acme/sandbox:20261220-g1a2b3c4');
  action<[string, string], { platform?: string }>(command, async ({ args: [source, destination], flags, context }) => {
    const result = await copyImage({ source, destination, platform: flags.platform }, context);
    return {
      json: result,
      lines: [`Copied ${result.digest} to ${result.destination} (${formatBytes(result.bytesCopied)} new).`],
    };
  });
}
