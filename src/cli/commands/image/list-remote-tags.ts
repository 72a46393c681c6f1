import type { Command } from 'commander';
import { listTags } from '../../../oci/operations.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';

export function define(command: Command): void {
  command.argument('<repository>', 'a registry repository or an oci: folder');
  examples(command, 'image list-remote-tags registry.example/acme/sandbox');
  action<[string]>(command, async ({ args: [repository], context }) => {
    const tags = await listTags({ repository }, context);
    return { json: { repository, tags }, lines: tags };
  });
}
