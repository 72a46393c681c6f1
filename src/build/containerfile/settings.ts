// The lines of `Dockerfile.env` that are meant for sandseal, and are not build arguments.
import { realpath } from 'node:fs/promises';
import { isAbsolute, join, relative, sep } from 'node:path';
import { invalid } from '../../io/errors.ts';
import { statIfExists } from '../../io/files.ts';
import { nearNames } from '../../io/suggest.ts';

export const SETTING_NAMES = ['SANDSEAL_CONTEXT', 'SANDSEAL_DATE_FROM'];

export interface RecipeSettings {
  /** The folder that `COPY` reads from. */
  contextDir: string;
  /** The lock's date replaces the one in the values, as a nightly build needs. */
  isDatedByLock: boolean;
}

/** A context outside the folder would be an input that the folder's commit does not vouch for. */
async function contextDirOf(dir: string, typed: string, source: string): Promise<string> {
  const bad = (problem: string) =>
    invalid('BAD_ENV_FILE', `${source}: SANDSEAL_CONTEXT is "${typed}", ${problem}`, {
      hint: 'Name a folder below the one that holds the Containerfile, as in SANDSEAL_CONTEXT=src.',
    });
  const path = join(dir, typed);
  if (isAbsolute(typed)) throw bad('which is not a relative path');
  if (!(await statIfExists(path))?.isDirectory()) throw bad(`but ${path} is not a folder`);
  const below = relative(await realpath(dir), await realpath(path));
  if (below.split(sep)[0] === '..' || isAbsolute(below)) throw bad(`which leads out of ${dir}`);
  return path;
}

export async function settingsIn(values: Map<string, string>, dir: string, source: string): Promise<RecipeSettings> {
  for (const name of values.keys()) {
    // A name with this prefix is an ordinary build argument, unless it looks like a misspelt setting.
    const suffixes = SETTING_NAMES.map((setting) => setting.replace('SANDSEAL_', ''));
    const [meant] = /^SANDSEAL_/i.test(name) ? nearNames(name.replace(/^SANDSEAL_/i, ''), suffixes) : [];
    if (!meant || SETTING_NAMES.includes(name)) continue;
    throw invalid('BAD_ENV_FILE', `${source}: ${name} is not a setting`, { hint: `Did you mean SANDSEAL_${meant}?` });
  }
  const dateFrom = values.get('SANDSEAL_DATE_FROM') ?? 'env';
  if (dateFrom !== 'env' && dateFrom !== 'lock') {
    throw invalid('BAD_ENV_FILE', `${source}: SANDSEAL_DATE_FROM must be env or lock, not "${dateFrom}"`);
  }
  const context = values.get('SANDSEAL_CONTEXT');
  return { contextDir: context ? await contextDirOf(dir, context, source) : dir, isDatedByLock: dateFrom === 'lock' };
}
