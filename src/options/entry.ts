import type { Context } from '../io/context.ts';
import { withTypedErrors } from '../io/errors.ts';
import type { Schema } from '../io/options.ts';

type LibraryFunction = (options: never, context?: Context) => Promise<unknown>;

/**
 * Makes one export of the library from the function and the schema that are both called `name`. Their code is loaded
 * at the first call, so that importing sandseal costs an application next to nothing.
 */
export function entry<Name extends string, Module extends Record<Name, LibraryFunction>>(
  name: Name,
  loadFunction: () => Promise<Module>,
  loadSchema: () => Promise<Record<NoInfer<Name>, Schema<unknown>>>,
): Module[Name] {
  return withTypedErrors(async (options: unknown, context: unknown) => {
    const [module, schemas, { checkOptions }, { checkContext }] = await Promise.all([
      loadFunction(),
      loadSchema(),
      import('../io/options.ts'),
      import('./context.ts'),
    ]);
    return module[name](checkOptions(schemas[name], options, name) as never, checkContext(context, name));
  }) as unknown as Module[Name];
}
