import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const root = dirname(createRequire(import.meta.url).resolve('sandseal-server/package.json'));

/** A file of this package, whether the caller runs from the source or from the bundle. */
export const packageFile = (path: string) => join(root, path);
