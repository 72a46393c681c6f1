import { type PlatformImage, platformImages } from '../../oci/image.ts';
import type { Manifest } from '../../oci/manifest.ts';
import type { ReadableStore } from '../../oci/store.ts';
import { parseTime } from './claim.ts';
import { asProblem } from './find.ts';

/** The creation time in an image's config, in milliseconds, or 0 if it has none. The signed digest covers it. */
export function dateOf({ config: { created } }: PlatformImage): number {
  return Math.max(0, (typeof created === 'string' && parseTime(created)) || 0);
}

/** The images below `root`. An artifact that is not a runnable image can be signed too, and gives an empty list. */
export function imagesToDate(store: ReadableStore, root: Manifest): Promise<PlatformImage[]> {
  return platformImages(store, root).catch((error) => {
    asProblem(error);
    return [];
  });
}
