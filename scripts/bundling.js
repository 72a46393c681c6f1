// What the package's bundle and the standalone executable share.
import { readdirSync, readFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

export const root = fileURLToPath(new URL('..', import.meta.url));
export const readManifest = (folder) => JSON.parse(readFileSync(resolve(root, folder, 'package.json'), 'utf8'));

export function workerEntries() {
  const files = readdirSync(join(root, 'src'), { recursive: true }).filter((file) => file.endsWith('.worker.ts'));
  return Object.fromEntries(files.map((file) => [basename(file, '.ts'), join('src', file)]));
}

export function licenceNotices(chunks) {
  const inputs = chunks.flatMap((chunk) => chunk.moduleIds ?? []);
  const folders = new Set(inputs.flatMap((path) => path.match(/^.*node_modules[\\/](?:@[^\\/]+[\\/])?[^\\/]+/) ?? []));
  const notices = [...folders].map((folder) => {
    const { name, version, license } = readManifest(folder);
    const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
    const texts = files.map((file) => readFileSync(join(folder, file), 'utf8'));
    return [`${name} ${version} (${license})`, ...texts].join('\n\n');
  });
  return [...new Set(notices)].sort().join(`\n\n${'-'.repeat(80)}\n\n`);
}

/** jpeg-js makes a new encoder for each picture, whose tables cost more than a small picture does. One can serve them all. */
const oneJpegEncoder = {
  name: 'one-jpeg-encoder',
  transform: {
    filter: { id: /jpeg-js[\\/]lib[\\/]encoder\.js$/ },
    handler(code) {
      const making = 'new JPEGEncoder(qu)';
      if (!code.includes(making)) throw new Error(`jpeg-js no longer has "${making}"`);
      return `let sharedEncoder;\n${code.replace(making, `(sharedEncoder ??= ${making})`)}`;
    },
  },
};

/** Returns the chunks that it wrote. */
export async function bundle(input, output) {
  const result = await build({
    cwd: root,
    input,
    platform: 'node',
    plugins: [oneJpegEncoder],
    transform: { target: 'node20.19' },
    // `dependencies` stay outside: they are native, WebAssembly or LGPL. valibot is listed only for its types.
    external: Object.keys(readManifest('.').dependencies).filter((name) => name !== 'valibot'),
    output: { comments: false, ...output },
  });
  return result.output;
}

export const COMMON_JS = {
  format: 'cjs',
  strict: true,
  esModule: false,
  // What a client runs before every document is one file, with all that it imports.
  codeSplitting: { groups: [{ name: 'core', test: /src[\\/]client[\\/]verify-local\.ts$/ }] },
};

export const WORKERS = { format: 'esm', entryFileNames: '[name].mjs', chunkFileNames: '[name]-[hash].mjs' };
