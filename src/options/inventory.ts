import type { InventoryOptions } from '../inventory/config.ts';
import type { LockInventoryOptions } from '../inventory/lock.ts';
import type { SyncInventoryOptions } from '../inventory/sync.ts';
import type { PinnedToolOptions } from '../inventory/tool.ts';
import { callback, flag, required, type Shape, text, texts } from '../io/options.ts';
import { functionOptions } from './context.ts';
import { log } from './trust.ts';

const inventory: Shape<InventoryOptions> = { directory: text, platform: text };

export const lockInventory = functionOptions<LockInventoryOptions>({
  ...log,
  directory: text,
  names: texts,
  check: flag,
  acceptChanged: flag,
  onAsset: callback,
});

export const syncInventory = functionOptions<SyncInventoryOptions>({ ...inventory, names: texts, onAsset: callback });

export const listInventory = functionOptions(inventory);

export const pinnedTool = functionOptions<PinnedToolOptions>({ name: required(text), directory: text });
