import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

// Tests run the bundled commands and their workers, so the bundles must match the source.
export default function bundle() {
  for (const script of ['scripts/bundle.js', 'server/scripts/bundle.js']) {
    execFileSync(process.execPath, [fileURLToPath(new URL(`../../${script}`, import.meta.url))], { stdio: 'inherit' });
  }
}
