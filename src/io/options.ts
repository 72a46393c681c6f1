// Checks the options that a program passes to the library. In plain JavaScript nothing else would notice a misspelt
// option, and an ignored option may be a trust check that was never made.
import * as v from 'valibot';
import { invalid } from './errors.ts';
import { nearNames } from './suggest.ts';

const MAX_PROBLEMS_SHOWN = 5;

export type Schema<Value> = v.GenericSchema<unknown, Value>;

/** One schema for each option. The compiler insists on all of them, so that a new option cannot be forgotten. */
export type Shape<Options> = { [Name in keyof Required<Options>]: Schema<Options[Name]> };

const optional = <Value>(isValid: (value: unknown) => boolean, wanted: string): Schema<Value | undefined> =>
  v.optional(v.custom<Value>(isValid, `must be ${wanted}`));

const isText = (value: unknown) => typeof value === 'string';
const isFilledText = (value: unknown) => isText(value) && value !== '';
// Array.from turns the holes of a sparse array into values that can be checked.
const isListOf = (isItem: (value: unknown) => boolean) => (value: unknown) =>
  Array.isArray(value) && Array.from(value).every(isItem);

/** A Map, an array or a promise that was not awaited would read as an object with no options in it. */
export const isPlainObject = (value: unknown): value is Record<string, unknown> =>
  Object.prototype.toString.call(value) === '[object Object]';

export const text = optional<string>(isText, 'a string');
export const texts = optional<string[]>(isListOf(isText), 'an array of strings');
/** For trust options. An empty string, as from a variable that was not set, must not switch a check off. */
export const filledText = optional<string>(isFilledText, 'a string that is not empty');
export const filledTexts = optional<string[]>(isListOf(isFilledText), 'an array of strings that are not empty');
export const flag = optional<boolean>((value) => typeof value === 'boolean', 'true or false');
export const number = optional<number>((value) => typeof value === 'number' && !Number.isNaN(value), 'a number');
export const wholeNumber = optional<number>(
  (value) => Number.isSafeInteger(value) && Number(value) >= 0,
  'a whole number, 0 or more',
);
// biome-ignore lint/suspicious/noExplicitAny: a function's parameters cannot be checked at run time.
export const callback = optional<(...args: any[]) => any>((value) => typeof value === 'function', 'a function');
export const abortSignal = optional<AbortSignal>(
  (value) => typeof value === 'object' && value !== null && 'aborted' in value && 'addEventListener' in value,
  'an AbortSignal',
);

export const oneOf = <const Value extends string>(...values: Value[]) =>
  optional<Value>((value) => values.includes(value as Value), `one of: ${values.join(', ')}`);

/** An option with a test of its own. `wanted` completes the sentence "it must be …". */
export const suchThat = optional;

export function required<Value>(schema: Schema<Value | undefined>): Schema<Value> {
  return v.nonOptional(schema, 'is required') as Schema<Value>;
}

function unknownNames(options: Record<string, unknown>, known: string[]): string[] {
  const names: string[] = [];
  // Inherited options count as well. An undefined one asks for nothing.
  for (const name in options) if (!known.includes(name) && options[name] !== undefined) names.push(name);
  return names;
}

/** `advice` may say where an unknown option belongs. */
export function optionsOf<Options>(shape: Shape<Options>, advice: Record<string, string> = {}): Schema<Options> {
  const known = Object.keys(shape);
  const explain = (name: string) => {
    const [near] = nearNames(name, known);
    if (Object.hasOwn(advice, name)) return advice[name];
    return near ? `did you mean "${near}"?` : `known: ${known.join(', ') || 'none'}`;
  };
  return v.pipe(
    v.custom<Record<string, unknown>>(isPlainObject, 'must be an object'),
    v.rawCheck(({ dataset, addIssue }) => {
      for (const name of dataset.typed ? unknownNames(dataset.value, known) : []) {
        addIssue({ message: `has the unknown option "${name.slice(0, 80)}" (${explain(name)})` });
      }
    }),
    v.object(shape as v.ObjectEntries, 'is required'),
  ) as unknown as Schema<Options>;
}

/** An option whose value is an object of further options. */
export const nested = <Options>(shape: Shape<Options>): Schema<Options | undefined> => v.optional(optionsOf(shape));

/**
 * Returns a plain copy, so that what was checked is what gets used. Values stay out of the error: they may be secret.
 */
export function checkOptions<Options>(schema: Schema<Options>, given: unknown, caller: string, label = 'options') {
  const result = v.safeParse(schema, given === undefined ? {} : given, { abortPipeEarly: true });
  if (result.success) return result.output;
  const problems = result.issues
    .slice(0, MAX_PROBLEMS_SHOWN)
    .map(({ path = [], message }) => `${[label, ...path.map(({ key }) => key)].join('.')} ${message}`);
  throw invalid('BAD_OPTION', `${caller}: ${problems.join('; ')}`);
}
