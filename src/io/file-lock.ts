// Node has no flock. A lock is a folder that holds one file named after its owner. Renaming a prepared folder into
// place succeeds only while the lock is absent or empty, and a dead owner is evicted by its own unique name, so two
// waiters cannot both break the same lock.
import { randomBytes } from 'node:crypto';
import { mkdir, readdir, rename, rm, rmdir, utimes, writeFile } from 'node:fs/promises';
import { hostname, uptime } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Context, step } from './context.ts';
import { sha256Hex } from './digest.ts';
import { hasCode } from './errors.ts';
import { statIfExists, temporarySibling, unlessMissing } from './files.ts';

const POLL_MS = 25;
const HEARTBEAT_MS = 10_000;
const SILENT_OWNER_MS = 300_000;
const ANNOUNCE_WAIT_MS = 2000;

const thisHost = () => sha256Hex(hostname()).slice(0, 12);

function isProcessAlive(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return true;
  } catch (error) {
    return hasCode(error, 'EPERM');
  }
}

async function isAbandoned(lock: string, owner: string): Promise<boolean> {
  const [host, pid] = owner.split('-');
  const silence = Date.now() - ((await statIfExists(join(lock, owner)))?.mtimeMs ?? 0);
  if (host !== thisHost()) return silence > SILENT_OWNER_MS;
  // After a reboot the process id belongs to someone else.
  return !isProcessAlive(Number(pid)) || silence > uptime() * 1000 + HEARTBEAT_MS;
}

async function evict(lock: string, owner: string): Promise<void> {
  await rm(join(lock, owner), { force: true });
  await removeIfEmpty(lock);
}

const removeIfEmpty = (folder: string) => rmdir(folder).catch(() => {});

async function tryToTake(lock: string, owner: string): Promise<boolean> {
  const claim = temporarySibling(lock);
  await mkdir(claim, { recursive: true });
  try {
    await writeFile(join(claim, owner), '');
    await rename(claim, lock);
    return true;
  } catch (error) {
    await rm(claim, { recursive: true, force: true });
    if (hasCode(error, 'ENOTEMPTY', 'EEXIST') || (process.platform === 'win32' && hasCode(error, 'EPERM')))
      return false;
    throw error;
  }
}

/** Runs `work` while no other task or process holds the lock at the path `lock`. Waits for its turn. */
export async function withFileLock<T>(lock: string, context: Context, work: () => Promise<T>): Promise<T> {
  const owner = `${thisHost()}-${process.pid}-${randomBytes(6).toString('hex')}`;
  for (let waited = 0; !(await tryToTake(lock, owner)); waited += POLL_MS) {
    if (waited === ANNOUNCE_WAIT_MS) step(context, `Waiting for another sandseal run that holds ${lock}`);
    const [holder] = (await unlessMissing(readdir(lock))) ?? [];
    if (holder === undefined) await removeIfEmpty(lock);
    else if (await isAbandoned(lock, holder)) await evict(lock, holder);
    else await sleep(POLL_MS, undefined, { signal: context.signal });
  }
  const beat = () => utimes(join(lock, owner), new Date(), new Date()).catch(() => {});
  const heartbeat = setInterval(beat, HEARTBEAT_MS).unref();
  try {
    return await work();
  } finally {
    clearInterval(heartbeat);
    await evict(lock, owner);
  }
}
