import { compareText } from '../io/text.ts';
import { chosenPlatform } from './config/platform.ts';
import { type InventoryOptions, readInventory } from './config.ts';
import { pinsFor, readCurrentLock } from './lock/current.ts';
import type { LockedFile } from './lock/lock-file.ts';

/** The fields of the lock, under the lock's names. `platform` is the key that served, which may be `all`. */
export type ListedAsset = { name: string; platform: string; tag?: string } & LockedFile;

export interface ListInventoryResult {
  platform: string;
  /** Sorted by name. */
  assets: ListedAsset[];
}

/** What the lock pins for one platform. A stale lock is refused. */
export async function listInventory(options: InventoryOptions = {}): Promise<ListInventoryResult> {
  const wanted = chosenPlatform(options.platform);
  const inventory = await readInventory(options.directory);
  const pins = pinsFor(inventory.assets, await readCurrentLock(inventory), wanted);
  const assets = pins.map(({ asset, platform, tag, file }) => ({ name: asset.name, platform, tag, ...file }));
  return { platform: wanted, assets: assets.sort((a, b) => compareText(a.name, b.name)) };
}
