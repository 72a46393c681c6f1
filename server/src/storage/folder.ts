import { type FileHandle, mkdir, open, readdir, rm, rmdir, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import { type Bytes, MEGABYTE } from '../bytes.ts';
import { codeOf, Outage, using } from '../errors.ts';
import { HEADER_BYTES } from './encryption.ts';
import { missingFile, type Store } from './store.ts';

const CHECK_EVERY_BYTES = 4 * MEGABYTE;

/** Turns these errors into `undefined`. */
const tolerate =
  (...codes: string[]) =>
  (error: unknown) => {
    if (!codes.includes(codeOf(error) ?? '')) throw error;
  };

export async function requireFreeSpace(folder: string, bytes: number): Promise<void> {
  const { bavail, bsize } = await using('storage', () => statfs(folder));
  if (bavail * bsize < bytes) throw new Outage('storage', new Error('the disk is nearly full'));
}

async function withFile(path: string, flags: string, work: (file: FileHandle) => Promise<unknown>): Promise<void> {
  const file = await open(path, flags);
  try {
    await work(file);
    await file.sync();
  } finally {
    await file.close();
  }
}

/** A new name survives a power cut only once its folder has been synced. Windows cannot do that. */
const syncFolder = (path: string) => withFile(path, 'r', async () => {}).catch(tolerate('EPERM', 'EISDIR'));

/** The header has the salt of the file's key. Without it, not even a backup of the database opens what is left. */
async function shred(path: string): Promise<void> {
  const overwriting = withFile(path, 'r+', (file) => file.write(Buffer.alloc(HEADER_BYTES)));
  await overwriting.catch(tolerate('ENOENT', 'ENOSPC', 'EDQUOT'));
  await rm(path, { force: true });
}

/** One folder for each job. `reserveBytes` of the disk are left free. */
export async function openFolderStore(root: string, reserveBytes: number): Promise<Store> {
  await using('storage', () => mkdir(root, { recursive: true, mode: 0o700 }));
  const check = (bytes = 0) => requireFreeSpace(root, reserveBytes + bytes);

  async function write(job: string, name: string, bytes: Bytes) {
    const file = await using('storage', async () => {
      await mkdir(join(root, job), { mode: 0o700 }).catch(tolerate('EEXIST'));
      return open(join(root, job, name), 'w', 0o600);
    });
    try {
      let unchecked = 0;
      for await (const chunk of bytes) {
        await using('storage', () => file.appendFile(chunk));
        unchecked += chunk.length;
        if (unchecked < CHECK_EVERY_BYTES) continue;
        unchecked = 0;
        await check();
      }
      await using('storage', () => Promise.all([file.sync(), syncFolder(join(root, job)), syncFolder(root)]));
    } finally {
      await file.close();
    }
  }

  async function* read(job: string, name: string) {
    try {
      yield* (await open(join(root, job, name))).createReadStream();
    } catch (error) {
      throw codeOf(error) === 'ENOENT' ? missingFile() : new Outage('storage', error);
    }
  }

  const remove: Store['remove'] = (job, keep = () => false) =>
    using('storage', async () => {
      const names = (await readdir(join(root, job)).catch(tolerate('ENOENT'))) ?? [];
      await Promise.all(names.filter((name) => !keep(name)).map((name) => shred(join(root, job, name))));
      if (!names.some(keep)) await rmdir(join(root, job)).catch(tolerate('ENOENT'));
    });

  return { write, read, remove, check };
}
