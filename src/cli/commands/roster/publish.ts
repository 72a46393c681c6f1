import type { Command } from 'commander';
import { type PublishRosterOptions, publishRoster } from '../../../trust/sign/roster/publish.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';

export function define(command: Command): void {
  command
    .argument('<dir>', 'the folder that holds roster.toml')
    .option('--image <ref>', 'where to store it (default: the repository that it names)')
    .option('--replace', 'write over a roster that starts from another root');
  examples(command, 'roster publish roster', 'roster publish roster --image oci:out');
  action<[string], PublishRosterOptions>(
    command,
    async ({ args: [dir], flags: { image, config, replace }, context }) => {
      const result = await publishRoster({ dir, image, config, replace }, context);
      return {
        json: result,
        lines: [`${result.location} serves version ${result.version} of the roster of ${result.name}`],
      };
    },
  );
}
