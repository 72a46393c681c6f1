import type { Context } from '../io/context.ts';
import {
  abortSignal,
  callback,
  checkOptions,
  flag,
  oneOf,
  optionsOf,
  type Shape,
  suchThat,
  text,
} from '../io/options.ts';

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

/** No field of the context is a trust check, so `null` may stand for an absent one, as in the options of `fetch`. */
export function checkContext(given: unknown, caller: string): Context {
  const isObject = typeof given === 'object' && given !== null;
  const nulls = Object.entries(isObject ? given : {}).filter(([, value]) => value === null);
  const withoutNulls =
    nulls.length > 0 ? { ...Object(given), ...Object.fromEntries(nulls.map(([name]) => [name])) } : given;
  return checkOptions(optionsOf(context), withoutNulls ?? {}, caller, 'context');
}
