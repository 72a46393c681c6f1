import type { Command } from 'commander';
import { countOf } from '../../io/text.ts';
import { publishSignatures } from '../../release/publish.ts';
import { action } from '../action.ts';
import { examples } from '../flags.ts';
import { addImageFlags, imageOptions, type TrustFlags } from '../trust-flags.ts';

export function define(command: Command): void {
  command.argument('<dir>', 'what `sign --output` wrote; it goes to the repository that it names, or to --image');
  addImageFlags(command);
  examples(
    command,
    'publish signatures/2026-12-20 --key release.pub',
    'publish signatures/2026-12-20 --image oci:out --key release.pub --no-tlog',
  );
  action<[string], TrustFlags>(command, async ({ args: [signatures], flags, context }) => {
    const result = await publishSignatures({ ...imageOptions(flags), signatures }, context);
    const lines = result.repositories.flatMap(({ location, images, latest }) => [
      `Published and verified the signatures of ${countOf(images.length, 'manifest')} in ${location}`,
      latest ? `  latest is ${latest}` : '  latest was not moved: no folder has a LATEST file',
    ]);
    return { json: result, lines };
  });
}
