// The files beside image.toml. Only their names and bytes count: modes and times differ between checkouts.
import { lstat, readdir, readlink, realpath } from 'node:fs/promises';
import { isAbsolute, join, relative, sep } from 'node:path';
import { type Digest, digestOf, digestStream } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';
import { readSmallFile, streamFile, unlessMissing } from '../io/files.ts';
import { compareText, decodeText } from '../io/text.ts';

export const MAX_COPIED_FILES = 200_000;
const MAX_KEY_BYTES = 1024 * 1024;
/** Left beside sources by tools, and never part of them. */
const LITTER = new Set(['.git', '.DS_Store', '__pycache__']);

export interface CopiedFile {
  /** Below `from`, with forward slashes. Empty for `from` itself. */
  path: string;
  type: 'file' | 'directory' | 'symlink';
  hostPath: string;
  size: number;
  digest?: Digest;
  target?: string;
}

/** The real path of a file that the spec names. A link may not lead out of the image's folder. */
export async function sourceFilePath(dir: string, path: string): Promise<string> {
  const real = await unlessMissing(realpath(join(dir, path)));
  if (!real) throw invalid('FILE_NOT_FOUND', `${join(dir, path)} does not exist, but image.toml names it`);
  const below = relative(await realpath(dir), real);
  if (below.split(sep)[0] === '..' || isAbsolute(below)) {
    throw invalid('BAD_PATH', `${join(dir, path)} leads out of ${dir}`, { hint: 'Put the file itself there.' });
  }
  return real;
}

/** The hash of a repository's key. An armoured one hashes the same however an editor saved it. */
export async function hashSourceFile(dir: string, path: string): Promise<Digest> {
  const bytes = await readSmallFile(await sourceFilePath(dir, path), MAX_KEY_BYTES);
  const isArmoured = bytes.toString('latin1').replaceAll('\0', '').includes('-----BEGIN PGP');
  return digestOf(isArmoured ? decodeText(bytes, path) : bytes);
}

export async function listCopiedFiles(dir: string, from: string): Promise<CopiedFile[]> {
  const files: CopiedFile[] = [];
  const lock = join(await realpath(dir), 'image.lock');
  const visit = async (hostPath: string, path: string): Promise<void> => {
    if (files.length >= MAX_COPIED_FILES) {
      throw invalid('TOO_LARGE', `${join(dir, from)} holds more than ${MAX_COPIED_FILES} files`);
    }
    const stats = await lstat(hostPath);
    if (stats.isFile()) {
      files.push({ path, type: 'file', hostPath, ...(await digestStream(streamFile(hostPath))) });
    } else if (stats.isSymbolicLink()) {
      files.push({ path, type: 'symlink', hostPath, size: 0, target: (await readlink(hostPath)).replaceAll(sep, '/') });
    } else if (stats.isDirectory()) {
      const count = files.push({ path, type: 'directory', hostPath, size: 0 });
      for (const name of (await readdir(hostPath)).sort(compareText)) {
        // The lock cannot hold its own hash.
        if (LITTER.has(name) || join(hostPath, name) === lock) continue;
        await visit(join(hostPath, name), path ? `${path}/${name}` : name);
      }
      // git keeps no empty folder, so one would make the lock stale in every other checkout.
      if (files.length === count) files.pop();
    } else throw invalid('BAD_PATH', `${hostPath} is not a file, a folder or a link, so it cannot be copied`);
  };
  await visit(await sourceFilePath(dir, from), '');
  return files;
}
