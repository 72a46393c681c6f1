import type { Command } from 'commander';
import { listKeys } from '../../../trust/sign/keys/token.ts';
import type { TokenOptions } from '../../../trust/sign/session/options.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { addTokenFlags } from '../../signing-flags.ts';

export function define(command: Command): void {
  addTokenFlags(command);
  examples(command, 'key list', 'key list --module /usr/lib/softhsm/libsofthsm2.so');
  action<[], TokenOptions>(command, async ({ flags: { token, module }, context }) => {
    const keys = await listKeys({ token, module }, context);
    const lines = keys.flatMap((key) => [
      `${key.token} (serial ${key.serial}): ${key.label}`,
      `  ${key.id}`,
      `  ${key.uri}`,
    ]);
    return { json: { keys }, lines: keys.length > 0 ? lines : ['No token with a key was found.'] };
  });
}
