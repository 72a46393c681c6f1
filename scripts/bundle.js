// Bundles src/ into dist/. Each dynamic import becomes a chunk, so a command loads only its own code.
// The chunks are CommonJS: Node's ES module loader alone takes longer than verifying an image does.
import { existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bundle, COMMON_JS, licenceNotices, root, WORKERS, workerEntries } from './bundling.js';

const dist = join(root, 'dist');

for (const name of existsSync(dist) ? readdirSync(dist) : []) {
  if (name !== 'types') rmSync(join(dist, name), { recursive: true });
}

const chunks = await Promise.all([
  bundle({ cli: 'src/cli/main.ts', index: 'src/index.ts' }, { ...COMMON_JS, dir: dist }),
  bundle(workerEntries(), { ...WORKERS, dir: dist }),
]);
writeFileSync(join(dist, 'package.json'), '{ "type": "commonjs" }\n');
writeFileSync(join(dist, 'THIRD-PARTY-LICENSES.txt'), licenceNotices(chunks.flat()));
