// Bundles src/ into dist/. Each dynamic import becomes a chunk, so a command loads only its own code.
// The chunks are CommonJS: Node's ES module loader alone takes longer than verifying an image does.
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

const root = fileURLToPath(new URL('..', import.meta.url));
const dist = join(root, 'dist');
const readManifest = (folder) => JSON.parse(readFileSync(resolve(root, folder, 'package.json'), 'utf8'));

function workerEntries() {
  const files = readdirSync(join(root, 'src'), { recursive: true }).filter((file) => file.endsWith('.worker.ts'));
  return Object.fromEntries(files.map((file) => [basename(file, '.ts'), join('src', file)]));
}

function licenceNotices(inputs) {
  const folders = new Set(inputs.flatMap((path) => path.match(/^.*node_modules[\\/](?:@[^\\/]+[\\/])?[^\\/]+/) ?? []));
  const notices = [...folders].map((folder) => {
    const { name, version, license } = readManifest(folder);
    const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
    const texts = files.map((file) => readFileSync(join(folder, file), 'utf8'));
    return [`${name} ${version} (${license})`, ...texts].join('\n\n');
  });
  return [...new Set(notices)].sort().join(`\n\n${'-'.repeat(80)}\n\n`);
}

for (const name of existsSync(dist) ? readdirSync(dist) : []) {
  if (name !== 'types') rmSync(join(dist, name), { recursive: true });
}

async function bundle(input, output) {
  const result = await build({
    cwd: root,
    input,
    platform: 'node',
    transform: { target: 'node20.19' },
    // `dependencies` stay outside: they are native, WebAssembly or LGPL. valibot is listed only for its types.
    external: Object.keys(readManifest('.').dependencies).filter((name) => name !== 'valibot'),
    output: { dir: dist, comments: false, ...output },
  });
  return result.output.flatMap((chunk) => chunk.moduleIds ?? []);
}

const commonJs = {
  format: 'cjs',
  strict: true,
  esModule: false,
  // What a client runs before every document is one file, with all that it imports.
  codeSplitting: { groups: [{ name: 'core', test: /src[\\/]client[\\/]verify-local\.ts$/ }] },
};
const modules = await Promise.all([
  bundle({ cli: 'src/cli/main.ts', index: 'src/index.ts' }, commonJs),
  bundle(workerEntries(), { format: 'esm', entryFileNames: '[name].mjs', chunkFileNames: '[name]-[hash].mjs' }),
]);
writeFileSync(join(dist, 'package.json'), '{ "type": "commonjs" }\n');
writeFileSync(join(dist, 'THIRD-PARTY-LICENSES.txt'), licenceNotices(modules.flat()));
