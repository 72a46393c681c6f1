// Lets `npm start`, `npm test` and `npm pack` work in a fresh clone, and after package-lock.json has changed.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';

const modified = (path) => statSync(new URL(`../${path}`, import.meta.url), { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  // `npm pack --dry-run` passes its flag on to us through the environment.
  const flags = ['--include=dev', '--ignore-scripts', '--dry-run=false', '--loglevel=error'];
  const install = [process.env.npm_execpath, 'ci', ...flags];
  process.exit(spawnSync(process.execPath, install, { stdio: ['ignore', 2, 2] }).status ?? 1);
}
