import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

// This file runs from src/io/ in tests and from dist/ once bundled.
const parent = dirname(dirname(fileURLToPath(import.meta.url)));
const root = existsSync(join(parent, 'package.json')) ? parent : dirname(parent);

/** The path of a file that ships in the package, such as `data/...` or `images/minimal`. */
export function packageFile(path: string): string {
  return join(root, path);
}

/** The bundled form of `src/.../NAME.worker.ts`, for `new Worker()`. */
export function workerFile(name: string): string {
  return packageFile(`dist/${name}.worker.mjs`);
}

export function packageVersion(): string {
  return (JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as { version: string }).version;
}
