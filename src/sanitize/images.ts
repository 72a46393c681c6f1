import { openSandbox, type Sandbox } from '../api/client.ts';
import type { Context } from '../io/context.ts';
import type { ImageOptions } from '../trust/options.ts';

/** Verifies the image that the options choose, or else that of this table in `sandseal.toml`. */
export function openImage(table: string, options: ImageOptions, context: Context): Promise<Sandbox> {
  const isChosen = options.image !== undefined || options.name !== undefined;
  return openSandbox(isChosen ? options : { ...options, image: table }, context);
}
