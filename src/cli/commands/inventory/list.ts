import type { Command } from 'commander';
import type { InventoryOptions } from '../../../inventory/config.ts';
import { type ListedAsset, listInventory } from '../../../inventory/list.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { addInventoryFlags } from './flags.ts';

function details({ name: _name, ...fields }: ListedAsset): string[] {
  return Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `  ${key}: ${typeof value === 'string' ? value : JSON.stringify(value)}`);
}

export function define(command: Command): void {
  addInventoryFlags(command);
  examples(command, 'inventory list', 'inventory list -vv -p windows/amd64');
  action<[], InventoryOptions>(command, async ({ flags }) => {
    const result = await listInventory(flags);
    const lines = result.assets.flatMap((asset) => [
      `${asset.name} ${asset.version} ${asset.download_url}`,
      ...((flags.verbose ?? 0) >= 2 ? details(asset) : []),
    ]);
    return { json: result, lines };
  });
}
