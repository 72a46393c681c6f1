// A folder that keeps a Containerfile or Dockerfile, with its optional `.env` values and `.in` template.
import { join } from 'node:path';
import { formatDate, parseDate, timestampOf } from '../../debian/dates.ts';
import { type Digest, digestOf } from '../../io/digest.ts';
import { invalid, messageOf } from '../../io/errors.ts';
import { readTextFile, statIfExists, unlessMissing } from '../../io/files.ts';
import { sortedJson } from '../../io/json.ts';
import { nearNames } from '../../io/suggest.ts';
import { FIXED_TIME } from '../format.ts';
import { SPEC_FILE } from '../spec.ts';

const MAX_FILE_BYTES = 1024 * 1024;
const NAMES = ['Containerfile', 'Dockerfile'];
const DATE_NAMES = ['SNAPSHOT_DATE', 'DEBIAN_ARCHIVE_DATE'];
const HOLE = /\{\{\s*([A-Za-z_]\w*)\s*\}\}/g;

/** For a recipe that neither has a date nor asks for one. */
export const NO_DATE = formatDate(FIXED_TIME * 1000);

export interface Recipe {
  dir: string;
  /** The Containerfile's path. With a template, the file may not exist yet. */
  path: string;
  committed: string | undefined;
  template: string | undefined;
  values: Map<string, string>;
  /** The snapshot date, where the values give one. */
  date: string | undefined;
  /** Of the template, or else the Containerfile, and the values. The lock records it. */
  hash: Digest;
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

/** Undefined for a folder with an `image.toml`, which goes first, or with neither. */
export async function readRecipe(dir: string): Promise<Recipe | undefined> {
  if (await statIfExists(join(dir, SPEC_FILE))) return undefined;
  const read = (name: string) => unlessMissing(readTextFile(join(dir, name), MAX_FILE_BYTES));
  for (const name of NAMES) {
    const [committed, template] = [await read(name), await read(`${name}.in`)];
    if (committed === undefined && template === undefined) continue;
    const own = await read(`${name}.env`);
    const valuesFile = own === undefined ? 'Dockerfile.env' : `${name}.env`;
    const values = parseValues(own ?? (await read(valuesFile)) ?? '', join(dir, valuesFile));
    const hash = digestOf(sortedJson({ text: template ?? committed, values: Object.fromEntries(values) }));
    return {
      dir,
      path: join(dir, name),
      committed,
      template,
      values,
      date: dateIn(values, join(dir, valuesFile)),
      hash,
    };
  }
  return undefined;
}

export function asksForDate({ template, committed }: Recipe): boolean {
  return DATE_NAMES.some((name) => (template ?? committed)?.includes(name));
}

/** The build arguments, which also fill the template's holes. The recipe's own values go first. */
export function argumentsOf(recipe: Recipe, date: string): Map<string, string> {
  return new Map([
    ['SNAPSHOT_DATE', timestampOf(date)],
    ['DEBIAN_ARCHIVE_DATE', timestampOf(date).slice(0, 8)],
    ['SOURCE_DATE_EPOCH', String(Date.parse(date) / 1000)],
    ...recipe.values,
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

export const isInStep = (recipe: Recipe, date: string) =>
  recipe.committed?.trimEnd() === render(recipe, date).trimEnd();
