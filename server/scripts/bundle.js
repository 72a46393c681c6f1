// Bundles src/ into dist/. Packages stay outside, and each command becomes a chunk that is loaded only when it runs.
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

await build({
  cwd: fileURLToPath(new URL('..', import.meta.url)),
  input: { cli: 'src/cli/main.ts', 'stack.worker': 'src/previews/stack.worker.ts' },
  platform: 'node',
  transform: { target: 'node20.19' },
  // The bundler's own helpers look like a package, and must be bundled.
  external: /^(?!@oxc-project\/)[^./\0](?!:[\\/])/,
  output: { dir: 'dist', cleanDir: true, format: 'esm', comments: false },
});
