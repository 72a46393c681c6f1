// A Containerfile's lock names no packages. It holds the date, the commit and the hash of the recipe.
import { type Context, step } from '../../io/context.ts';
import { hasCode, invalid } from '../../io/errors.ts';
import { openOutput } from '../../io/output.ts';
import { PACKER_FORMAT } from '../format.ts';
import { type ImageLock, LOCK_VERSION, readLock, refuseIfStale, staleLock } from '../lock-file.ts';
import { pinnedBases } from './bases.ts';
import { argumentsOf, asksForDate, isInStep, NO_DATE, type Recipe, render, renderToKeep } from './recipe.ts';

/** `date` is used only if the recipe's values do not set the snapshot date. */
export function recipeLock(recipe: Recipe, date: string, platforms: string[]): ImageLock {
  const pinned = recipe.date ?? date;
  pinnedBases(render(recipe, pinned), argumentsOf(recipe, pinned), platforms, recipe.path);
  const listed = Object.fromEntries(platforms.map((platform) => [platform, { packages: [] }]));
  return {
    version: LOCK_VERSION,
    packer: PACKER_FORMAT,
    date: pinned,
    spec: recipe.hash,
    suites: [],
    platforms: listed,
  };
}

/** A project need not keep a lock file while its recipe has a date of its own, or needs none. */
export async function readRecipeLock(recipe: Recipe, path: string, platforms: string[]): Promise<ImageLock> {
  try {
    const lock = await readLock(path);
    refuseIfStale(lock, path, recipe);
    return lock;
  } catch (error) {
    if (!hasCode(error, 'NO_LOCK') || (!recipe.dateInValues && asksForDate(recipe))) throw error;
    // Only a lock can select a later packer format, so a recipe without one gets format 1.
    return { ...recipeLock(recipe, recipe.dateInValues ?? NO_DATE, platforms), packer: 1 };
  }
}

export function refuseOtherDate(recipe: Recipe, date: string): void {
  if (recipe.date === undefined || recipe.date === date) return;
  throw invalid('BAD_DATE', `the values beside ${recipe.path} set the date to ${recipe.date}, not ${date}`, {
    hint: 'Change it there, or add the line SANDSEAL_DATE_FROM=lock there to let the lock replace it.',
  });
}

export function refuseIfOutOfStep(recipe: Recipe, date: string): void {
  if (isInStep(recipe, date)) return;
  throw staleLock(recipe.path, recipe.dir, `it is out of step with ${recipe.path}.in and its values`);
}

export async function writeRendered(recipe: Recipe, date: string, context: Context): Promise<void> {
  if (isInStep(recipe, date)) return;
  const output = await openOutput(recipe.path, { needsFile: true }, context);
  await output.write(renderToKeep(recipe, date));
  step(context, `Rendered ${recipe.path}`);
}
