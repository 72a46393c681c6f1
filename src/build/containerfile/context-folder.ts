// COPY keeps modes, and a checkout's modes come from its owner's umask. git keeps only whether a file is executable.
import { constants, type Stats } from 'node:fs';
import { chmod, copyFile, lstat, mkdir, readdir, readlink, realpath, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { invalid } from '../../io/errors.ts';
import { MAX_COPIED_FILES } from '../source-files.ts';

const usualMode = (stats: Stats) => (stats.isDirectory() || stats.mode & 0o100 ? 0o755 : 0o644);

async function listFolder(root: string, scratch: string): Promise<{ path: string; stats: Stats }[]> {
  const entries: { path: string; stats: Stats }[] = [];
  const visit = async (folder: string) => {
    for (const name of await readdir(join(root, folder))) {
      const path = join(folder, name);
      // The cache may lie in the folder.
      if (name === '.git' || join(root, path) === scratch) continue;
      const stats = await lstat(join(root, path));
      if (entries.push({ path, stats }) > MAX_COPIED_FILES) {
        throw invalid('TOO_LARGE', `${root} holds more than ${MAX_COPIED_FILES} files`);
      }
      if (stats.isDirectory()) await visit(path);
    }
  };
  await visit('');
  return entries;
}

/** `dir` itself if its modes are 644 and 755 throughout, else a copy below `scratch` in which they are. */
export async function contextFolder(dir: string, scratch: string): Promise<string> {
  const root = await realpath(dir);
  const entries = await listFolder(root, await realpath(scratch));
  if (entries.every(({ stats }) => stats.isSymbolicLink() || (stats.mode & 0o7777) === usualMode(stats))) return root;
  const copy = join(scratch, 'context');
  await mkdir(copy);
  await chmod(copy, 0o755);
  for (const { path, stats } of entries) {
    const [from, to] = [join(root, path), join(copy, path)];
    if (stats.isSymbolicLink()) await symlink(await readlink(from), to);
    if (stats.isDirectory()) await mkdir(to);
    if (stats.isFile()) await copyFile(from, to, constants.COPYFILE_FICLONE);
    if (stats.isDirectory() || stats.isFile()) await chmod(to, usualMode(stats));
  }
  return copy;
}
