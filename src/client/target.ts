import { type Context, homeDir } from '../io/context.ts';
import { invalid } from '../io/errors.ts';
import type { Reference } from '../oci/reference.ts';
import type { ImageOptions } from '../trust/config/options.ts';
import { type ResolvedImage, resolveImage } from '../trust/config/resolve.ts';
import { imageFolder } from './state.ts';

/** One image, its trust options, and its folder in the home folder. */
export interface Target extends ResolvedImage {
  name: string;
  folder: string;
}

export async function resolveTarget(options: ImageOptions, outer: Context): Promise<Target> {
  const resolved = await resolveImage(options, outer);
  const { name } = resolved.trust;
  const context = { ...resolved.context, home: homeDir(resolved.context) };
  return { ...resolved, name, context, folder: imageFolder(name, context) };
}

export function requireSource({ source, name }: Target): Reference {
  if (source) return source;
  throw invalid('IMAGE_NEEDED', `nothing says where to get ${name}`, { hint: 'Add --image REF, or --config FILE.' });
}
