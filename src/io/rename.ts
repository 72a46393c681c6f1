import { rename } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode } from './errors.ts';

const PAUSES_MS = [10, 20, 50, 100, 200, 500, 1000, 2000, 4000];

/**
 * Windows refuses a rename while another program has either file open, as virus scanners and indexers do for a moment
 * after each write. So there it is tried again for about 8 seconds.
 */
export async function renameWhenFree(from: string, to: string): Promise<void> {
  for (const pause of process.platform === 'win32' ? PAUSES_MS : []) {
    try {
      return await rename(from, to);
    } catch (error) {
      if (!hasCode(error, 'EPERM', 'EACCES', 'EBUSY')) throw error;
      await sleep(pause);
    }
  }
  await rename(from, to);
}
