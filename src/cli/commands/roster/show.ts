import type { Command } from 'commander';
import { factsOf } from '../../../trust/sign/roster/describe.ts';
import { type ShowRosterOptions, showRoster } from '../../../trust/sign/roster/show.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { addPinFlags, progressLines } from './shared.ts';

export function define(command: Command): void {
  command.argument('[dir]', 'the folder that holds roster.toml; without it, the pinned roster is shown');
  addPinFlags(command);
  examples(command, 'roster show roster', 'roster show --image registry.example/acme/sandbox --roster 1.root.json');
  action<[string | undefined], ShowRosterOptions>(
    command,
    async ({ args: [dir], flags: { image, name, config, roster }, context }) => {
      const result = await showRoster({ dir, image, name, config, roster }, context);
      const facts = factsOf(result).map((fact) => `  ${fact}`);
      const progress = dir === undefined ? [] : progressLines(result);
      return {
        json: result,
        lines: [`Version ${result.version} of the roster of ${result.name}:`, ...facts, ...progress],
      };
    },
  );
}
