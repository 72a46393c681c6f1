import * as v from 'valibot';
import { invalid, messageOf } from './errors.ts';
import { isRecord } from './json.ts';
import { namePasted } from './pasted.ts';
import { nearNames } from './suggest.ts';

type Issue = v.BaseIssue<unknown>;

const MAX_ISSUES_SHOWN = 5;

function pathOf(issue: Issue): string {
  const keys = (issue.path ?? []).map(({ key }) => (typeof key === 'number' ? `[${key}]` : `.${String(key)}`));
  return keys.join('').replace(/^\./, '');
}

const TYPE_NAMES = new Map([
  ['string', 'a string'],
  ['number', 'a number'],
  ['boolean', 'true or false'],
  ['Array', 'a list'],
  ['Object', 'an object'],
]);

const choicesOf = ({ expected }: Issue) => expected?.replace(/^\(|\)$/g, '').split(' | ') ?? [];

/** valibot's own words for a check that has no message of ours, as in "Invalid type: Expected 1 but received 2". */
function inPlainWords(issue: Issue): string {
  const [, what] = /^Invalid ([\w -]+): (?:Expected .+ but received|Received) /s.exec(issue.message) ?? [];
  if (!what) return issue.message;
  const { kind, expected, received } = issue;
  if (kind === 'schema') {
    const choices = new Set(choicesOf(issue).map((choice) => TYPE_NAMES.get(choice) ?? choice));
    return `must be ${[...choices].join(' or ')}, not ${TYPE_NAMES.get(received) ?? received}`;
  }
  if (!expected || what === 'format') return `${received} is not a valid ${what === 'format' ? 'value' : what}`;
  const bound = expected.replace('>=', 'at least ').replace('<=', 'at most ').replace(/^!/, 'other than ');
  return `${what === 'value' ? '' : `its ${what} `}must be ${bound}, not ${received}`;
}

/** What to type instead, when the value is right and only its form is wrong. It does not quote the value. */
function cureOf(issue: Issue): string | undefined {
  const { kind, input } = issue;
  const choices = kind === 'schema' ? choicesOf(issue) : [];
  const takes = (...wanted: string[]) => wanted.some((choice) => choices.includes(choice));
  if (typeof input === 'string') {
    const pasted = namePasted(input);
    if (pasted) return `it has ${pasted}`;
    const type = /^(true|false)$/.test(input) ? 'boolean' : /^-?\d+(\.\d+)?$/.test(input) && 'number';
    if (type && takes(type, input)) return 'write it without quotes';
    return takes('Array') ? 'put it in square brackets' : undefined;
  }
  const isBare = typeof input === 'number' || typeof input === 'boolean' || input instanceof Date;
  if (isBare && takes('string', `"${input}"`)) return 'write it in quotes';
  return isRecord(input) && takes('Array')
    ? 'use square brackets; a TOML heading needs two, as in [[name]]'
    : undefined;
}

function describe(issue: Issue): string {
  const path = pathOf(issue);
  if (issue.kind === 'schema' && issue.input === undefined && path) return `${path} is missing`;
  const cure = cureOf(issue);
  const problem = inPlainWords(issue).slice(0, 300) + (cure ? ` (${cure})` : '');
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
