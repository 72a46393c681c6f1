import { statfs } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { hasCode, unavailable } from './errors.ts';
import { formatBytes } from './text.ts';

/** Undefined when the file system does not say. A folder that is yet to be made counts as its parent. */
export async function freeBytes(folder: string): Promise<number | undefined> {
  try {
    const { bavail, bfree, blocks, bsize } = await statfs(folder);
    return blocks > 0 ? (process.getuid?.() === 0 ? bfree : bavail) * bsize : undefined;
  } catch (error) {
    return hasCode(error, 'ENOENT') && dirname(folder) !== folder ? freeBytes(dirname(folder)) : undefined;
  }
}

export async function requireDiskSpace(folder: string, needed: number): Promise<void> {
  const free = await freeBytes(resolve(folder));
  if (free === undefined || free >= needed) return;
  const figures = `${formatBytes(needed)} is needed and ${formatBytes(free)} is free, ${formatBytes(needed - free)} short`;
  throw unavailable('DISK_FULL', `too little disk space in ${folder}: ${figures}`, {
    hint: 'Free that much there and run it again.',
  });
}
