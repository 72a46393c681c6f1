import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatDate } from '../../src/debian/dates.ts';
import { tempDir } from '../support/files.js';

const START = Date.now();
export const hoursAgo = (hours) => formatDate(START - hours * 3_600_000);

export const specOf = ({ suites = ['trixie'], packages = ['app'], platforms = ['linux/amd64'], more = '' } = {}) => `
name = "registry.example/acme/app"
platforms = ${JSON.stringify(platforms)}
[debian]
suites = ${JSON.stringify(suites)}
packages = ${JSON.stringify(packages)}
scripts = false
${more}`;

export const projectOf = (spec, files) => tempDir({ 'image.toml': specOf(spec), ...files });
export const lockIn = (dir) => JSON.parse(readFileSync(join(dir, 'image.lock')));
export const versionsIn = (dir) =>
  lockIn(dir).platforms['linux/amd64'].packages.map(({ name, version }) => `${name} ${version}`);

/** `app`, and the library that it needs at `version`. */
export const appWith = (version) => [
  { name: 'app', Depends: 'lib' },
  { name: 'lib', version },
];

/** A context with a cache of its own, which keeps its warnings. */
export function freshContext(env) {
  const warnings = [];
  const onProgress = ({ type, message }) => type === 'warning' && warnings.push(message);
  return { cache: tempDir(), env: { ...process.env, SANDSEAL_RETRIES: '0', ...env }, onProgress, warnings };
}
