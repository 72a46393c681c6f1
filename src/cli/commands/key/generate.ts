import type { Command } from 'commander';
import { generateKey } from '../../../trust/sign/keys/generate.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';

export function define(command: Command): void {
  command.requiredOption('-o, --output <prefix>', 'write PREFIX.key, encrypted with a password, and PREFIX.pub');
  examples(command, 'key generate --output release');
  action<[], { output: string }>(command, async ({ flags: { output }, context }) => {
    const result = await generateKey({ output }, context);
    return { json: result, lines: [`Wrote ${result.privateKey} and ${result.publicKey} (${result.id}).`] };
  });
}
