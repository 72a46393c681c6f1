import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

// Tests run the bundled CLI and its workers, so the bundle must match the source.
export default function bundle() {
  execFileSync(process.execPath, [fileURLToPath(new URL('../../scripts/bundle.js', import.meta.url))], {
    stdio: 'inherit',
  });
}
