import { basename } from 'node:path';
import { type Command, Option } from 'commander';
import type { InventoryOptions } from '../../../inventory/config.ts';
import { type LockInventoryOptions, lockInventory } from '../../../inventory/lock.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { addLogFlags } from '../../trust-flags.ts';
import { addInventoryFlags } from './flags.ts';

export function define(command: Command): void {
  addInventoryFlags(command, 'changes nothing: a lock always covers every platform')
    .argument('[names...]', 'the assets to update; default: all')
    .option('--check', 'only check, offline, that the lock matches the config')
    .addOption(new Option('--accept-changed', 'take bytes that changed under a locked version').conflicts('check'));
  addLogFlags(command);
  examples(command, 'inventory lock', 'inventory lock cosign', 'inventory lock --check -C ../project');
  action<[string[]], LockInventoryOptions & InventoryOptions>(
    command,
    async ({ args: [names], flags, context, print }) => {
      const result = await lockInventory(
        { ...flags, names, onAsset: (name) => print(`Processing '${name}'`) },
        context,
      );
      return {
        json: result,
        lines: [`Lock file '${basename(result.lock)}' ${flags.check ? 'is current' : 'updated'}.`],
      };
    },
  );
}
