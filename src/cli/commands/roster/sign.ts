import type { Command } from 'commander';
import { step } from '../../../io/context.ts';
import { type SignRosterOptions, signRoster } from '../../../trust/sign/roster/sign.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { addKeyFlags, progressLines } from './shared.ts';

export function define(command: Command): void {
  command
    .argument('<dir>', 'the folder that holds roster.toml')
    .option('--renew', 'draft a version with a later expiry, although nothing has changed')
    .option('-y, --yes', 'sign without asking');
  addKeyFlags(command);
  examples(command, 'roster sign roster --sk', 'roster sign roster --key alice.key');
  action<[string], SignRosterOptions>(command, async ({ args: [dir], flags, context, print }) => {
    const { key, sk, token, module, renew, yes } = flags;
    const say = flags.json ? (line: string) => step(context, line) : print;
    const onChanges: SignRosterOptions['onChanges'] = ({ name, version, changes }) => {
      say(`Version ${version} of the roster of ${name}:`);
      for (const change of changes) say(`  ${change}`);
    };
    const result = await signRoster({ dir, key, sk, token, module, renew, yes, onChanges }, context);
    const done = result.signed.length > 0 ? `Signed ${result.signed.join(', ')}` : 'This key has nothing left to sign.';
    return { json: result, lines: [done, ...progressLines(result)] };
  });
}
