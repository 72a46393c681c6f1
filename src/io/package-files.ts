import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { invalid } from './errors.ts';

// This file runs from src/io/ in tests and from dist/ once bundled.
const parent = dirname(dirname(fileURLToPath(import.meta.url)));
const root = existsSync(join(parent, 'package.json')) ? parent : dirname(parent);

/** The standalone executable has the package inside itself. `unpack` gives a file or a folder of it a real path. */
interface EmbeddedPackage {
  version: string;
  read(path: string): Buffer;
  unpack(path: string): string;
}

let embedded: EmbeddedPackage | undefined;

export function useEmbeddedPackage(files: EmbeddedPackage): void {
  embedded = files;
}

/** The path of a file that ships in the package, such as `data/...` or `images/minimal`. */
export function packageFile(path: string): string {
  return embedded ? embedded.unpack(path) : join(root, path);
}

/** The text of a file that ships in the package. Unlike `packageFile`, this never writes to the disk. */
export function readPackageText(path: string): string {
  return (embedded ? embedded.read(path) : readFileSync(join(root, path))).toString();
}

/** For the few jobs that start sandseal under Node, or install it somewhere. The executable cannot do those. */
export function requireNpmPackage(job: string): void {
  if (!embedded) return;
  throw invalid('USAGE', `the standalone executable cannot ${job}`, { hint: 'Use the npm package for this.' });
}

/** The bundled form of `src/.../NAME.worker.ts`, for `new Worker()`. */
export function workerFile(name: string): string {
  return packageFile(`dist/${name}.worker.mjs`);
}

export function packageVersion(): string {
  if (embedded) return embedded.version;
  return (JSON.parse(readPackageText('package.json')) as { version: string }).version;
}
