// A folder that keeps a Containerfile or Dockerfile, with its optional `.env` values and `.in` template.
import { join } from 'node:path';
import { formatDate, parseDate, timestampOf } from '../../debian/dates.ts';
import { type Digest, digestOf } from '../../io/digest.ts';
import { invalid, messageOf, type SandsealError } from '../../io/errors.ts';
import { readTextFile, statIfExists, unlessMissing } from '../../io/files.ts';
import { sortedJson } from '../../io/json.ts';
import { blamingPasted } from '../../io/pasted.ts';
import { pastedInShell } from '../../io/pasted-in-code.ts';
import { nearNames } from '../../io/suggest.ts';
import { FIXED_TIME } from '../format.ts';
import { SPEC_FILE } from '../spec.ts';
import { type RecipeSettings, SETTING_NAMES, settingsIn } from './settings.ts';

const MAX_FILE_BYTES = 1024 * 1024;
const NAMES = ['Containerfile', 'Dockerfile'];
const DATE_NAMES = ['SNAPSHOT_DATE', 'DEBIAN_ARCHIVE_DATE'];
const HOLE = /\{\{\s*([A-Za-z_]\w*)\s*\}\}/g;

/** For a recipe that neither has a date nor asks for one. */
export const NO_DATE = formatDate(FIXED_TIME * 1000);

export interface Recipe extends RecipeSettings {
  dir: string;
  /** The Containerfile's path. With a template, the file may not exist yet. */
  path: string;
  committed: string | undefined;
  template: string | undefined;
  values: Map<string, string>;
  /** The snapshot date that the values give. */
  dateInValues: string | undefined;
  /** The same, unless the lock may replace it. */
  date: string | undefined;
  /** The hash of the template (or else the Containerfile) and the values. The lock records it. */
  hash: Digest;
  /** The error for a pasted character, such as a curly quote, in the values or the Containerfile. */
  pasted: SandsealError | undefined;
  /** The error for an ignore file that is named after the Containerfile. */
  unreadIgnoreFile: SandsealError | undefined;
}

/** `NAME=VALUE` lines as a shell would read them, but nothing is expanded. */
export function parseValues(text: string, source: string): Map<string, string> {
  const values = new Map<string, string>();
  for (const [index, line] of text.split('\n').entries()) {
    if (/^\s*(#|$)/.test(line)) continue;
    const [, name, rest] = /^(?:export\s+)?([A-Za-z_]\w*)\s*=(\P{Cc}*)$/u.exec(line.trim().replaceAll('\t', ' ')) ?? [];
    const quoted = /^(["'])(.*?)\1(?: +#.*)?$/.exec(rest?.trim() ?? '');
    if (!name || rest === undefined || (!quoted && /^ *["']/.test(rest))) {
      throw invalid('BAD_ENV_FILE', `${source}, line ${index + 1}, is not NAME=VALUE`);
    }
    values.set(name, quoted?.[2] ?? rest.replace(/ #.*/, '').trim());
  }
  return values;
}

function dateIn(values: Map<string, string>, source: string): string | undefined {
  const name = DATE_NAMES.find((one) => values.has(one));
  try {
    return name && parseDate(values.get(name) ?? '');
  } catch (cause) {
    throw invalid('BAD_DATE', `${source}: ${name}: ${messageOf(cause)}`, { cause, hint: 'Write it as 20250301.' });
  }
}

/** The engine builds a copy of the Containerfile, and so does not see an ignore file that lies beside the original. */
async function ignoreFileBeside(path: string, contextDir: string): Promise<SandsealError | undefined> {
  for (const file of [`${path}.dockerignore`, `${path}.containerignore`]) {
    if (!(await statIfExists(file))) continue;
    return invalid('BAD_CONTAINERFILE', `${file} is not read, so COPY would take the files that it lists`, {
      hint: `Move it to ${join(contextDir, '.dockerignore')}.`,
    });
  }
  return undefined;
}

/** Undefined if the folder has an `image.toml`, which takes precedence, or has no Containerfile or template. */
export async function readRecipe(dir: string): Promise<Recipe | undefined> {
  if (await statIfExists(join(dir, SPEC_FILE))) return undefined;
  const read = (name: string) => unlessMissing(readTextFile(join(dir, name), MAX_FILE_BYTES));
  for (const name of NAMES) {
    const [committed, template] = [await read(name), await read(`${name}.in`)];
    if (committed === undefined && template === undefined) continue;
    const own = await read(`${name}.env`);
    const valuesFile = own === undefined ? 'Dockerfile.env' : `${name}.env`;
    const [valuesText, valuesPath] = [own ?? (await read(valuesFile)) ?? '', join(dir, valuesFile)];
    const inValues = pastedInShell(valuesText, { code: 'BAD_ENV_FILE', source: valuesPath });
    const values = blamingPasted(inValues, () => parseValues(valuesText, valuesPath));
    const dateInValues = blamingPasted(inValues, () => dateIn(values, valuesPath));
    const settings = await settingsIn(values, dir, valuesPath).catch((error) => Promise.reject(inValues ?? error));
    const source = join(dir, template === undefined ? name : `${name}.in`);
    const hash = digestOf(sortedJson({ text: template ?? committed, values: Object.fromEntries(values) }));
    return {
      dir,
      path: join(dir, name),
      committed,
      template,
      values,
      ...settings,
      dateInValues,
      date: settings.isDatedByLock ? undefined : dateInValues,
      hash,
      pasted: inValues ?? pastedInShell(template ?? committed ?? '', { code: 'BAD_CONTAINERFILE', source }),
      unreadIgnoreFile: await ignoreFileBeside(join(dir, name), settings.contextDir),
    };
  }
  return undefined;
}

export function asksForDate({ template, committed }: Recipe): boolean {
  return DATE_NAMES.some((name) => (template ?? committed)?.includes(name));
}

/** The build arguments, which also fill the template's placeholders. The recipe's values override the defaults. */
export function argumentsOf(recipe: Recipe, date: string): Map<string, string> {
  const leftOut = [...SETTING_NAMES, ...(recipe.isDatedByLock ? DATE_NAMES : [])];
  return new Map([
    ['SNAPSHOT_DATE', timestampOf(date)],
    ['DEBIAN_ARCHIVE_DATE', timestampOf(date).slice(0, 8)],
    ['SOURCE_DATE_EPOCH', String(Date.parse(date) / 1000)],
    ...[...recipe.values].filter(([name]) => !leftOut.includes(name)),
  ]);
}

/** The Containerfile to build. */
export function render(recipe: Recipe, date: string): string {
  if (recipe.template === undefined) return recipe.committed ?? '';
  const values = argumentsOf(recipe, date);
  return recipe.template.replace(HOLE, (hole, name: string) => {
    const value = values.get(name);
    if (value !== undefined) return value;
    const [near] = nearNames(name, values.keys());
    throw invalid('UNKNOWN_HOLE', `${recipe.path}.in has the hole ${hole}, which has no value`, {
      hint: near ? `Did you mean ${near}?` : `Add ${name}=... to Dockerfile.env.`,
    });
  });
}

/**
 * The Containerfile to keep beside its template. It has the date of the values, so a nightly's lock does not change it.
 */
export const renderToKeep = (recipe: Recipe, date: string) =>
  render({ ...recipe, isDatedByLock: false }, recipe.dateInValues ?? date);

export const isInStep = (recipe: Recipe, date: string) =>
  recipe.committed?.trimEnd() === renderToKeep(recipe, date).trimEnd();
