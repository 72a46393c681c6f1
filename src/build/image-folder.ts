import { readdir } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { invalid } from '../io/errors.ts';
import { statIfExists, unlessMissing } from '../io/files.ts';

const OWN_FILES = /^(image\.(toml|lock)|(Container|Docker)file(\.in|\.env)?)$/;

/** An image is named by its folder, but people often name the file in it. This takes either. */
export async function imageFolder(path: string): Promise<string> {
  const stats = await statIfExists(path);
  if (!stats || stats.isDirectory()) return path;
  if (OWN_FILES.test(basename(path))) return dirname(path);
  throw invalid('BAD_PATH', `${path} is neither an image's folder nor its image.toml or Containerfile`, {
    hint: 'Each image has a folder of its own, in which the spec is named image.toml.',
  });
}

/** The paths of the spec, the Containerfile and the lock in an image's folder, as far as they exist. */
export async function ownFilesIn(dir: string): Promise<string[]> {
  const names = (await unlessMissing(readdir(dir))) ?? [];
  return names.filter((name) => OWN_FILES.test(name)).map((name) => join(dir, name));
}
