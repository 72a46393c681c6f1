import type { Command } from 'commander';
import { type RefreshRosterOptions, refreshRoster } from '../../../trust/sign/roster/refresh.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { addKeyFlags, addPinFlags } from './shared.ts';

export function define(command: Command): void {
  command.argument('[dir]', 'the folder that holds roster.toml; without --image, only that folder is refreshed');
  addPinFlags(command);
  addKeyFlags(command);
  examples(command, 'roster refresh roster --image registry.example/acme/sandbox --key env://FRESHNESS_KEY');
  action<[string | undefined], RefreshRosterOptions>(command, async ({ args: [dir], flags, context }) => {
    const { image, name, config, roster, key, sk, token, module } = flags;
    const result = await refreshRoster({ dir, image, name, config, roster, key, sk, token, module }, context);
    const lines = [`Version ${result.version} of the roster of ${result.name} is fresh until ${result.freshUntil}`];
    if (result.latest) lines.push(`  latest is ${result.latest.digest}`);
    if (!result.location) lines.push('Only the folder has changed. Run `sandseal roster publish` next.');
    return { json: result, lines };
  });
}
