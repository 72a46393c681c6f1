import type { Command } from 'commander';
import { cleanCache } from '../../../io/clean-cache.ts';
import { formatBytes } from '../../../io/text.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';

export function define(command: Command): void {
  examples(command, 'cache clean');
  action(command, async ({ context }) => {
    const result = await cleanCache({}, context);
    return { json: result, lines: [`Freed ${formatBytes(result.freedBytes)} in ${result.cache}.`] };
  });
}
