// Where one image's rehearsal takes place, and under which name.
import { basename, join, resolve } from 'node:path';
import type { ArchiveOptions } from '../../debian/sources.ts';
import { invalid } from '../../io/errors.ts';
import { statIfExists } from '../../io/files.ts';
import { packageFile } from '../../io/package-files.ts';

/** The files that `--output` keeps, below `OUT/NAME`. */
export const KEPT = { lock: 'image.lock', registry: 'registry', key: 'release.pub', archive: 'archive.tar' } as const;

export interface Stage extends ArchiveOptions {
  dir: string;
  /** The NAME of its `[image.NAME]` table. */
  alias: string;
  /** The repository that its signatures name. */
  name: string;
  /** Holds the files of `KEPT`, and nothing else. */
  kept: string;
  /** For all that is thrown away, the private key included. */
  scratch: string;
  date: string | undefined;
}

/** Away from a checkout, `images/NAME` means the folder that ships in the package. */
export async function imageFolder(dir: string): Promise<string> {
  const shipped = /^images\/[\w-]+\/?$/.test(dir) && !(await statIfExists(dir)) && packageFile(dir);
  return shipped && (await statIfExists(shipped)) ? shipped : dir;
}

export function aliasOf(dir: string): string {
  const words = basename(resolve(dir))
    .toLowerCase()
    .match(/[a-z0-9]+/g);
  return words?.join('-').slice(0, 60).replace(/-$/, '') ?? 'image';
}

/** Never the image's real name: a throwaway key must not move the mark that a client keeps for real releases. */
export const nameOf = (alias: string) => `rehearsal.invalid/${alias}`;

export function refuseTwins(dirs: string[]): void {
  const aliases = dirs.map(aliasOf);
  const twin = aliases.find((alias, index) => aliases.indexOf(alias) !== index);
  if (twin) throw invalid('USAGE', `two of the folders would both be called ${twin}`, { hint: 'Rehearse them apart.' });
}

export const pathOf = (stage: Stage, file: keyof typeof KEPT) => join(stage.kept, KEPT[file]);

export const taggedAs = (stage: Stage, tag: 'nightly' | 'latest') => `oci:${pathOf(stage, 'registry')}:${tag}`;

/** The stage's trust options. They name the signers, so that those in the user's sandseal.toml do not apply. */
export const trustOf = (stage: Stage) => ({ name: stage.name, keys: [pathOf(stage, 'key')], tlog: false });
