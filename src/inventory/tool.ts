import { mkdir } from 'node:fs/promises';
import type { Context } from '../io/context.ts';
import { packageFile } from '../io/package-files.ts';
import { readInventory } from './config.ts';
import { inventoryCache } from './download/cache.ts';
import { syncInto } from './sync.ts';

export interface PinnedToolOptions {
  name: string;
  /** Default: sandseal's own inventory, installed in the cache. Never the working directory, which may be anyone's. */
  directory?: string;
}

/** The path of an inventory's asset for this machine, downloaded if need be, and hashed against the lock just now. */
export async function pinnedTool({ name, directory }: PinnedToolOptions, context: Context = {}): Promise<string> {
  const inventory = await readInventory(directory ?? packageFile('.'));
  const root = directory ?? inventoryCache(context, 'own');
  await mkdir(root, { recursive: true });
  const { assets } = await syncInto(root, inventory, { names: [name] }, context);
  return assets[0]?.path ?? '';
}
