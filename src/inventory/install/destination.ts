import { realpath } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join, relative, sep } from 'node:path';
import { sha256Hex } from '../../io/digest.ts';
import { invalid } from '../../io/errors.ts';
import { statIfExists } from '../../io/files.ts';
import { normalDestination } from '../config/asset.ts';

async function nearestExisting(path: string): Promise<string> {
  return (await statIfExists(path)) ? path : nearestExisting(dirname(path));
}

/** Where a destination really is, from `root` and with `/`. One that a symbolic link leads outside is refused. */
export async function realDestination(root: string, destination: string): Promise<string> {
  const written = join(root, normalDestination(destination));
  const existing = await nearestExisting(written);
  const real = join(await realpath(existing), relative(existing, written));
  const path = relative(root, real);
  if (path.split(sep)[0] !== '..' && !isAbsolute(path)) return path.replaceAll(sep, '/') || '.';
  throw invalid('BAD_DESTINATION', `the destination ${destination} leaves the project's folder: it is really ${real}`, {
    hint: 'Remove the symbolic link, or change `destination`.',
  });
}

/**
 * A folder to prepare a destination in, on the same file system. Its name is always the same, so that the next run
 * clears what a killed one left.
 */
export async function stagingFolder(root: string, destination: string): Promise<string> {
  const target = join(root, destination);
  const parent = destination === '.' ? root : await nearestExisting(dirname(target));
  const [own, parents] = [await statIfExists(target), await statIfExists(parent)];
  if (!parents?.isDirectory()) {
    throw invalid('IN_THE_WAY', `${parent} is in the way: a folder belongs there`, {
      hint: 'Move it away, or change `destination`.',
    });
  }
  const isMountPoint = own?.isDirectory() && own.dev !== parents.dev;
  return join(
    isMountPoint ? target : parent,
    `.${basename(target).slice(0, 64)}.${sha256Hex(destination).slice(0, 8)}.sandseal-tmp`,
  );
}
