import { lstat, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { type Context, cacheDir } from './context.ts';
import { unlessMissing } from './files.ts';

/** `SANDSEAL_CACHE` may name a folder that holds other things too, so only these are removed. */
export const CACHE_FOLDERS = ['audit', 'build', 'debian', 'downloads', 'inventory', 'reproduce', 'tmp'];

export interface CleanedCache {
  cache: string;
  freedBytes: number;
}

/** Links are not followed. */
async function sizeOf(path: string): Promise<number> {
  const stats = await unlessMissing(lstat(path));
  if (!stats?.isDirectory()) return stats?.size ?? 0;
  let size = 0;
  for (const name of (await unlessMissing(readdir(path))) ?? []) size += await sizeOf(join(path, name));
  return size;
}

/** Removes downloads and build results. Installed releases are not in the cache, and stay. */
export async function cleanCache(_options: Record<string, never> = {}, context: Context = {}): Promise<CleanedCache> {
  const cache = cacheDir(context);
  let freedBytes = 0;
  for (const name of CACHE_FOLDERS) {
    context.signal?.throwIfAborted();
    freedBytes += await sizeOf(join(cache, name));
    await rm(join(cache, name), { recursive: true, force: true });
  }
  return { cache, freedBytes };
}
