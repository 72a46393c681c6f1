import type { Context } from '../io/context.ts';
import {
  abortSignal,
  callback,
  checkOptions,
  flag,
  isPlainObject,
  oneOf,
  optionsOf,
  type Shape,
  suchThat,
  text,
} from '../io/options.ts';
import { nearNames } from '../io/suggest.ts';

const isEnvironment = (value: unknown) => typeof value === 'object' && !Array.isArray(value);

const context: Shape<Context> = {
  home: text,
  cache: text,
  engine: oneOf('podman', 'docker', 'none'),
  offline: flag,
  plainHttp: flag,
  caFile: text,
  env: suchThat(isEnvironment, 'an object like process.env'),
  signal: abortSignal,
  onProgress: callback,
  confirm: callback,
  askSecret: callback,
};

/** The options of one library function. A field of the context among them gets a pointer to its right place. */
export function functionOptions<Options>(shape: Shape<Options>, advice: Record<string, string> = {}) {
  const misplaced = Object.keys(context).map((name) => [name, 'it belongs in the context, the second argument']);
  return optionsOf(shape, { ...Object.fromEntries(misplaced), ...advice });
}

/** Put into the context by mistake, one of these would be a check that is never made. */
const TRUST_OPTIONS = ['keys', 'roster', 'threshold', 'minSequence', 'minLogIndex', 'provenance', 'repository', 'full'];

/**
 * An application may keep fields of its own in the context, so an unknown one is refused only if it looks like a slip.
 * No field of the context is a trust check, so `null` may stand for an absent one, as in the options of `fetch`.
 */
export function checkContext(given: unknown, caller: string): Context {
  if (!isPlainObject(given)) return checkOptions(optionsOf(context), given ?? {}, caller, 'context');
  const fields: Record<string, unknown> = {};
  for (const name of [...Object.keys(given), ...Object.keys(context)]) {
    const isOurs = TRUST_OPTIONS.includes(name) || nearNames(name, Object.keys(context)).length > 0;
    if (isOurs) fields[name] = given[name] ?? undefined;
  }
  return checkOptions(optionsOf(context), fields, caller, 'context');
}
