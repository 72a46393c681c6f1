// A folder on this machine. Whoever can write to it can plant links in it, so none is ever followed.
import { type BigIntStats, constants, createReadStream, existsSync, lstatSync } from 'node:fs';
import * as fs from 'node:fs/promises';
import { codeOf } from '../errors.ts';
import { bytesOf, nameFrom } from './names.ts';
import {
  type Entry,
  type LocalFile,
  MAX_FOLDER_ENTRIES,
  type Moved,
  type Path,
  type Share,
  ShareError,
  type Trouble,
  tooManyEntries,
} from './share.ts';

const { O_DIRECTORY, O_NOFOLLOW, O_NONBLOCK, O_RDONLY } = constants;
const OPEN_FILES = '/proc/self/fd';
const CAN_NAME_OPEN_FOLDERS = existsSync(OPEN_FILES);
const MISSING = ['ENOENT', 'ENOTDIR', 'ELOOP'];
const TROUBLES: Record<string, Trouble> = {
  ENOSPC: 'QUOTA',
  EDQUOT: 'QUOTA',
  EACCES: 'FORBIDDEN',
  EPERM: 'FORBIDDEN',
  EROFS: 'FORBIDDEN',
  EBUSY: 'LOCKED',
};

/** The system's own message has the file's name in it. */
function withoutName(error: unknown): unknown {
  if (!(error instanceof Error && 'syscall' in error)) return error;
  const code = codeOf(error) ?? '';
  return new ShareError(TROUBLES[code] ?? 'SHARE_FAILED', `${error.syscall} failed in the folder: ${code}`);
}

const inside = (folder: Buffer, name: string) => Buffer.concat([folder, Buffer.from('/'), bytesOf(name)]);
const statOf = (path: Buffer) => lstatSync(path, { bigint: true, throwIfNoEntry: false });

function entryOf(name: string, stats: BigIntStats): Entry {
  const kind = stats.isFile() ? 'file' : stats.isDirectory() ? 'folder' : 'other';
  const stamp = [stats.ino, stats.size, stats.mtimeNs, stats.ctimeNs].join();
  const isHardLinked = kind === 'file' && stats.nlink > 1;
  return { name, kind, size: Number(stats.size), time: Number(stats.mtimeMs), stamp, isHardLinked };
}

export class LocalShare implements Share {
  readonly id: string;

  /** `root` is a real path. */
  constructor(root: string) {
    this.id = root;
  }

  now = () => Date.now();

  /**
   * Calls `use` with a path to the folder, or returns nothing if there is no such folder. On Linux that path leads
   * through the open folder, so it stays right even if somebody swaps a folder on the way for a link.
   */
  async #inFolder<Result>(folder: Path, use: (path: Buffer) => Promise<Result>): Promise<Result | undefined> {
    let path = Buffer.from(this.id);
    const opened: fs.FileHandle[] = [];
    try {
      for (const name of folder) {
        path = inside(path, name);
        if (!statOf(path)?.isDirectory()) return undefined;
        if (!CAN_NAME_OPEN_FOLDERS) continue;
        const handle = await fs.open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
        opened.push(handle);
        path = Buffer.from(`${OPEN_FILES}/${handle.fd}`);
      }
      return await use(path);
    } catch (error) {
      if (MISSING.includes(codeOf(error) ?? '')) return undefined;
      throw withoutName(error);
    } finally {
      await Promise.all(opened.map((handle) => handle.close()));
    }
  }

  #at<Result>(path: Path, use: (path: Buffer) => Promise<Result>) {
    return this.#inFolder(path.slice(0, -1), (folder) => use(inside(folder, path.at(-1) ?? '.')));
  }

  async #atExisting<Result>(path: Path, use: (path: Buffer) => Promise<Result>): Promise<Result> {
    const found = await this.#at(path, async (at) => ({ result: await use(at) }));
    if (!found) throw new ShareError('SHARE_FAILED', 'a file or folder has gone, or has become a link');
    return found.result;
  }

  list(folder: Path) {
    return this.#inFolder(folder, async (path) => {
      const entries: Entry[] = [];
      // Latin-1 has one character for each byte, so it loses nothing of a name.
      for await (const found of await fs.opendir(path, { encoding: 'latin1', bufferSize: 1024 })) {
        const name = nameFrom(Buffer.from(found.name, 'latin1'));
        const stats = statOf(inside(path, name));
        if (stats && entries.push(entryOf(name, stats)) > MAX_FOLDER_ENTRIES) throw tooManyEntries();
      }
      return { self: entryOf(folder.at(-1) ?? '', await fs.stat(path, { bigint: true })), entries };
    });
  }

  stat(path: Path) {
    return this.#at(path, async (at) => entryOf(path.at(-1) ?? '', await fs.lstat(at, { bigint: true })));
  }

  async *read(file: Path) {
    // Without O_NONBLOCK, opening a named pipe would wait for ever.
    const handle = await this.#atExisting(file, (at) => fs.open(at, O_RDONLY | O_NOFOLLOW | O_NONBLOCK));
    try {
      if (!(await handle.stat()).isFile()) throw new ShareError('SHARE_FAILED', 'a file has become something else');
      yield* handle.createReadStream({ autoClose: false });
    } finally {
      await handle.close();
    }
  }

  write(file: Path, content: Buffer | LocalFile) {
    return this.#atExisting(file, async (at) => {
      await fs.rm(at, { force: true });
      const handle = await fs.open(at, 'wx');
      try {
        await fs.writeFile(handle, 'file' in content ? createReadStream(content.file) : content);
        if ('file' in content || content.length > 0) await handle.sync();
      } finally {
        await handle.close();
      }
    });
  }

  makeFolder(folder: Path) {
    return this.#atExisting(folder, (at) =>
      fs.mkdir(at).then(
        () => true,
        (error) => (codeOf(error) === 'EEXIST' ? false : Promise.reject(error)),
      ),
    );
  }

  async #move(from: Path, to: Path, move: (source: Buffer, target: Buffer) => Promise<Moved>): Promise<Moved> {
    const moved = await this.#at(from, (source) => this.#at(to, (target) => move(source, target)));
    return moved ?? ((await this.stat(from)) ? 'blocked' : 'gone');
  }

  take(from: Path, to: Path) {
    return this.#move(from, to, renameIfFree);
  }

  /** A rename replaces its target, and a new link never does. */
  publish(from: Path, to: Path) {
    return this.#move(from, to, async (source, target) => {
      try {
        await fs.link(source, target);
      } catch (error) {
        // Some file systems have no links, and Linux allows none to a file that only another user may write.
        if (codeOf(error) !== 'EEXIST') return renameIfFree(source, target);
        if (statOf(source)?.ino !== statOf(target)?.ino) return 'blocked';
      }
      await fs.unlink(source);
      return 'moved';
    });
  }

  async remove(path: Path, kind: Entry['kind']) {
    if (kind === 'folder') {
      for (const entry of (await this.list(path))?.entries ?? []) await this.remove([...path, entry.name], entry.kind);
    }
    await this.#at(path, kind === 'folder' ? fs.rmdir : fs.unlink);
  }
}

async function renameIfFree(source: Buffer, target: Buffer): Promise<Moved> {
  if (statOf(target)) return 'blocked';
  await fs.rename(source, target);
  return 'moved';
}
