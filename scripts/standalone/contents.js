// The files that go inside the executable, each as its name there and its path here.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { readManifest, root } from '../bundling.js';

/** These libraries stay outside the bundle. They ship several builds, and only the one that Node loads is embedded. */
const LIBRARIES = {
  openpgp: /(package\.json|LICENSE|node\/openpgp\.min\.cjs)$/,
  'cue-wasm': /(package\.json|LICENSE|dist\/.*\.c?js)$/,
};

export function filesIn(base, name) {
  const path = join(base, name);
  if (statSync(path).isFile()) return [[name, path]];
  return readdirSync(path)
    .sort()
    .flatMap((child) => filesIn(base, `${name}/${child}`));
}

/** A library and all that it depends on. Those that npm put inside its own folder come along with it. */
function libraryFiles(name) {
  const folder = `node_modules/${name}`;
  const own = filesIn(root, folder).filter(([file]) => LIBRARIES[name]?.test(file) ?? true);
  const dependencies = Object.keys(readManifest(folder).dependencies ?? {});
  const beside = dependencies.filter((other) => !existsSync(join(root, folder, 'node_modules', other)));
  return [...own, ...beside.flatMap(libraryFiles)];
}

export function packageFiles() {
  const shipped = ['package.json', 'LICENSE', ...readManifest('.').files.filter((name) => name !== 'dist')];
  return [...shipped.flatMap((name) => filesIn(root, name)), ...Object.keys(LIBRARIES).flatMap(libraryFiles)];
}
