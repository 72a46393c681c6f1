// The pieces from which each command builds the schema of its table in sandseal.toml.
import * as v from 'valibot';
import { invalid } from '../errors.ts';
import { plainLine } from '../text.ts';

const MAX_ISSUES_SHOWN = 5;

export const Text = v.pipe(v.string('must be text'), v.trim(), v.nonEmpty('must not be empty'));
export const Switch = v.boolean('must be true or false');

export const listOf = <Item extends v.GenericSchema>(item: Item) => v.array(item, 'must be a list, such as ["a", "b"]');

export function wholeNumber(least: number, most = 2 ** 31 - 1) {
  const problem = `must be a whole number from ${least} to ${most}`;
  return v.pipe(v.number(problem), v.integer(problem), v.minValue(least, problem), v.maxValue(most, problem));
}

/** The message does not quote the URL, which may hold a password. */
export function urlWith(...schemes: string[]) {
  const isAllowed = (text: string) => URL.canParse(text) && schemes.includes(new URL(text).protocol.slice(0, -1));
  return v.pipe(Text, v.check(isAllowed, `must be a URL that starts with ${schemes.join(':// or ')}://`));
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const spelling = (key: string) => key.toLowerCase().replace(/[^a-z0-9]/g, '');

/** A table that people type. An unknown key is an error, since a misspelled limit would otherwise be no limit. */
export function table<const Entries extends v.ObjectEntries>(entries: Entries) {
  const known = Object.keys(entries);
  const advice = (key: string) => {
    const meant = known.find((name) => spelling(name) === spelling(key));
    return meant ? `did you mean "${meant}"?` : `known: ${known.join(', ')}`;
  };
  return v.pipe(
    v.custom<Record<string, unknown>>(isRecord, 'must be a table'),
    v.rawCheck(({ dataset, addIssue }) => {
      const unknown = Object.keys(dataset.typed ? dataset.value : {}).filter((key) => !known.includes(key));
      for (const key of unknown) addIssue({ message: `unknown key "${plainLine(key, 80)}" (${advice(key)})` });
    }),
    v.object(entries, 'is missing'),
  );
}

/** Checks `value` against a schema. The error names `source` and the path of each bad field. */
export function validate<Schema extends v.GenericSchema>(
  schema: Schema,
  value: unknown,
  source: string,
): v.InferOutput<Schema> {
  const result = v.safeParse(schema, value, { abortPipeEarly: true });
  if (result.success) return result.output;
  const problems = result.issues
    .slice(0, MAX_ISSUES_SHOWN)
    .map((issue) => [v.getDotPath(issue), issue.message].filter(Boolean).join(' '));
  throw invalid('BAD_FIELD', `${source}: ${problems.join('; ')}`);
}
