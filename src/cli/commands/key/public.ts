import type { Command } from 'commander';
import { getPublicKey } from '../../../trust/sign/keys/open-key.ts';
import type { TokenOptions } from '../../../trust/sign/session/options.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { addTokenFlags } from '../../signing-flags.ts';

export function define(command: Command): void {
  command
    .argument('[key]', 'a key file, env://VARIABLE or a pkcs11: URI')
    .option('--sk', "the key in a YubiKey's signing slot");
  addTokenFlags(command);
  examples(command, 'key public release.key', 'key public --sk > release.pub');
  action<[string?], TokenOptions>(command, async ({ args: [key], flags: { sk, token, module }, context }) => {
    const result = await getPublicKey({ key, sk, token, module }, context);
    return { json: result, lines: result.pem.trimEnd().split('\n') };
  });
}
