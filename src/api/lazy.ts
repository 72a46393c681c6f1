import { withTypedErrors } from '../io/errors.ts';

/** Loads a function's code at its first call, so that importing sandseal costs an application next to nothing. */
export function lazy<Args extends unknown[], Result>(load: () => Promise<(...args: Args) => Promise<Result>>) {
  return withTypedErrors(async (...args: Args) => (await load())(...args));
}
