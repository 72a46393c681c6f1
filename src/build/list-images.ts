import { sep } from 'node:path';
import type { Context } from '../io/context.ts';
import { findImages } from './build-all.ts';
import { readRecipe } from './containerfile/recipe.ts';
import { readImageSource } from './spec.ts';

export interface ListImagesOptions {
  /** Default: the current folder. */
  dir?: string | undefined;
}

export interface ListedImage {
  /** With forward slashes on every system. */
  dir: string;
  /** The spec's. A Containerfile does not name its image. */
  name?: string | undefined;
  /** Absent where the spec names none. */
  platforms?: string[] | undefined;
}

/** The images that `buildAllImages` would build. It reads no lock, and opens no connection. */
export async function listImages(options: ListImagesOptions = {}, _context: Context = {}): Promise<ListedImage[]> {
  const images: ListedImage[] = [];
  for (const dir of await findImages(options.dir ?? '.')) {
    const spec = (await readRecipe(dir)) ? undefined : (await readImageSource(dir)).spec;
    images.push({ dir: dir.replaceAll(sep, '/'), name: spec?.name, platforms: spec?.platforms });
  }
  return images;
}
