// A bot's private folder on this machine: its name, its memory and its local copies.
import { randomBytes } from 'node:crypto';
import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { lockDataFolder } from '../control/data-lock.ts';
import { invalid } from '../errors.ts';
import { keyOf } from './memory.ts';

const MAX_BOTS = 16;

export interface Home {
  /** Marks this bot's folders in `processing/`. It stays the same after a restart. */
  name: string;
  memoryFile: string;
  scratch: string;
  /** Whether that is the name of a bot which shared this data folder, and is not running. */
  hasEnded(name: string): Promise<boolean>;
  close(): Promise<void>;
}

const nameIn = (folder: string) =>
  readFile(join(folder, 'name'), 'utf8').then(
    (text) => /^[\da-f]{12}$/.exec(text)?.[0],
    () => undefined,
  );

/** Locks a bot's folder, and deletes the copies that a crash has left in it. Returns a function that unlocks it. */
async function occupy(folder: string) {
  const lock = await lockDataFolder(folder);
  if (!lock) return undefined;
  lock.on('connection', (socket) => socket.destroy());
  const wipe = () => rm(join(folder, 'scratch'), { recursive: true, force: true });
  await wipe();
  return () => wipe().finally(() => new Promise((resolve) => lock.close(resolve)));
}

/** Bots that watch the same target from one data folder each get a numbered folder, and so a name of their own. */
export async function openHome(data: string, target: string): Promise<Home> {
  const folders = Array.from({ length: MAX_BOTS }, (_, index) => join(data, `${keyOf(target).slice(0, 12)}.${index}`));
  for (const folder of folders) {
    const close = await occupy(folder);
    if (!close) continue;
    const scratch = join(folder, 'scratch');
    await mkdir(scratch, { mode: 0o700 });
    const hasEnded = async (name: string) => {
      const other = folders[(await Promise.all(folders.map(nameIn))).indexOf(name)];
      const release = other && (await occupy(other));
      if (release) await release();
      return Boolean(release);
    };
    for (const other of folders) if (other !== folder && (await nameIn(other))) await (await occupy(other))?.();
    const name = (await nameIn(folder)) ?? (await newName(folder));
    return { name, memoryFile: join(folder, 'memory.json'), scratch, hasEnded, close };
  }
  throw invalid('USAGE', `${MAX_BOTS} bots already watch this from ${data}`);
}

async function newName(folder: string): Promise<string> {
  const name = randomBytes(6).toString('hex');
  await writeFile(join(folder, 'name.new'), name, { flush: true });
  await rename(join(folder, 'name.new'), join(folder, 'name'));
  return name;
}
