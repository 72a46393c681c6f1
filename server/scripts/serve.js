// `npm run serve`: the server, from a fresh clone. Flags after `--` go to `sandseal-server serve`.
import { fileURLToPath } from 'node:url';
import { SandsealError } from 'sandseal';
import { prepareTrial } from './trial.js';

const flags = process.argv.slice(2);
const flagValue = (name) => flags.join('=').match(new RegExp(`--${name}=([^=]+)`))?.[1];

if (!flagValue('config') && !flags.includes('--help')) {
  const say = ({ type, message }) => ['step', 'warning'].includes(type) && console.error(message);
  const folder = fileURLToPath(new URL('../../.serve', import.meta.url));
  try {
    flags.push('--config', await prepareTrial(folder, { engine: flagValue('engine'), onProgress: say }));
  } catch (error) {
    if (!(error instanceof SandsealError)) throw error;
    console.error(`error: ${error.message}\n${error.hint ?? ''}`.trim());
    process.exit(error.exitCode);
  }
}
process.argv.splice(2, Infinity, 'serve', ...flags);
await import('../dist/cli.js');
