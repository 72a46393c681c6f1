import type { Command } from 'commander';
import { getManifest } from '../../../oci/operations.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';

export function define(command: Command): void {
  command
    .argument('<reference>', 'the image')
    .option('--platform <platform>', "this platform's manifest, not the index");
  examples(command, 'image get-manifest registry.example/acme/sandbox:latest');
  action<[string], { platform?: string }>(command, async ({ args: [reference], flags, context }) => {
    const { digest, mediaType, bytes } = await getManifest({ reference, platform: flags.platform }, context);
    const text = Buffer.from(bytes).toString();
    return { json: { digest, mediaType, manifest: JSON.parse(text) }, raw: bytes, lines: text.split('\n') };
  });
}
