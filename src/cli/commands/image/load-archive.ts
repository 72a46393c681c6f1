import type { Command } from 'commander';
import { loadArchive } from '../../../client/load-archive.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { formatInstall } from '../../installed-images.ts';
import { keepMemoryLean } from '../../lean-memory.ts';
import { addImageFlags, imageOptions, type TrustFlags } from '../../trust-flags.ts';

export function define(command: Command): void {
  command
    .argument('<file>', "an archive of sandseal's or Dangerzone's, plain or compressed, or its first part")
    .option('--force', 'take an older release; it must still be signed');
  addImageFlags(command);
  examples(
    command,
    'image load-archive sandbox-amd64.tar',
    'load-archive sandbox-amd64.tar --name registry.example/acme/sandbox --key acme.pub',
  );
  action<[string], TrustFlags & { force?: boolean }>(command, async ({ args: [file], flags, context }) => {
    keepMemoryLean();
    const result = await loadArchive({ ...imageOptions(flags), file, force: flags.force }, context);
    return { json: result, lines: [formatInstall(result)] };
  });
}
