import * as v from 'valibot';
import { invalid, messageOf } from './errors.ts';
import { isRecord } from './json.ts';
import { nearNames } from './suggest.ts';

type Issue = v.BaseIssue<unknown>;

const MAX_ISSUES_SHOWN = 5;

function pathOf(issue: Issue): string {
  const keys = (issue.path ?? []).map(({ key }) => (typeof key === 'number' ? `[${key}]` : `.${String(key)}`));
  return keys.join('').replace(/^\./, '');
}

function describe(issue: Issue): string {
  const path = pathOf(issue);
  if (issue.kind === 'schema' && issue.input === undefined && path) return `${path} is missing`;
  const problem = issue.message.slice(0, 300);
  return path ? `${path}: ${problem}` : problem;
}

/** Checks `value` against a valibot schema. The error names `source` and the path of each bad field. */
export function validate<Schema extends v.GenericSchema>(
  schema: Schema,
  value: unknown,
  source: string,
): v.InferOutput<Schema> {
  const result = v.safeParse(schema, value, { abortPipeEarly: true });
  if (result.success) return result.output;
  throw invalid('BAD_FIELD', `${source}: ${result.issues.slice(0, MAX_ISSUES_SHOWN).map(describe).join('; ')}`);
}

export const WholeNumber = v.pipe(v.number(), v.safeInteger(), v.minValue(0));

/** A table that people type: an unknown key is an error that suggests the key they meant. */
export function table<const Entries extends v.ObjectEntries>(entries: Entries) {
  const known = Object.keys(entries);
  return v.pipe(
    v.custom<Record<string, unknown>>(isRecord, 'must be a table'),
    v.rawCheck(({ dataset, addIssue }) => {
      if (!dataset.typed) return;
      for (const key of Object.keys(dataset.value).filter((name) => !known.includes(name))) {
        const [near] = nearNames(key, known);
        addIssue({
          message: `unknown key "${key}" (${near ? `did you mean "${near}"?` : `known: ${known.join(', ')}`})`,
        });
      }
    }),
    v.object(entries),
  );
}

/** A pipe step that hands a string to one of our own parsers, and reports its error as the field's. */
export function parsedBy<Result>(parse: (text: string) => Result) {
  return v.rawTransform<string, Result>(({ dataset, addIssue, NEVER }) => {
    try {
      return parse(dataset.value);
    } catch (error) {
      addIssue({ message: messageOf(error) });
      return NEVER;
    }
  });
}
