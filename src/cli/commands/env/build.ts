import type { Command } from 'commander';
import { buildEnvironment } from '../../../qa/env/build.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { addEnvironmentFlags, type EnvironmentFlags, environmentOptions, preview } from './flags.ts';

export function define(command: Command): void {
  addEnvironmentFlags(command);
  examples(command, 'env build --distro debian --version trixie', 'env build --distro fedora --dev --show-dockerfile');
  action<[], EnvironmentFlags>(command, async ({ flags, context }) => {
    const result = await buildEnvironment(environmentOptions(flags), context);
    const lines = preview(flags, result);
    return {
      json: result,
      lines: lines.length > 0 ? lines : [result.built ? `Built ${result.image}` : `Up to date: ${result.image}`],
    };
  });
}
