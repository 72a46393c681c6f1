import type { Command } from 'commander';
import type { InventoryOptions } from '../../../inventory/config.ts';
import { syncInventory } from '../../../inventory/sync.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { addInventoryFlags } from './flags.ts';

export function define(command: Command): void {
  addInventoryFlags(command).argument('[names...]', "the assets to install; default: all of the platform's");
  examples(command, 'inventory sync', 'inventory sync cosign -p darwin/arm64', 'inventory sync --offline');
  action<[string[]], InventoryOptions>(command, async ({ args: [names], flags, context, print }) => {
    const result = await syncInventory({ ...flags, names, onAsset: (name) => print(`Syncing '${name}'`) }, context);
    return { json: result, lines: [`Synced ${result.assets.length} assets.`] };
  });
}
