// Writes data/init/runtime/: the part of package-lock.json that an installed sandseal needs. With it, a tarball that
// is pinned by its hash pins its dependencies too. Run this after changing `dependencies`; a test says when.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const inProject = (path) => new URL(`../${path}`, import.meta.url);

/** The two files, by name. */
export function runtimeFiles() {
  const locked = JSON.parse(readFileSync(inProject('package-lock.json'), 'utf8')).packages;
  const manifest = { name: 'sandseal-runtime', dependencies: locked[''].dependencies };
  const packages = { '': manifest };
  const find = (name, parent) => {
    const path = `${parent && `${parent}/`}node_modules/${name}`;
    return locked[path] || !parent ? path : find(name, parent.replace(/\/?node_modules\/(@[^/]+\/)?[^/]+$/, ''));
  };
  const addDependenciesOf = (parent) => {
    for (const path of Object.keys(locked[parent].dependencies ?? {}).map((name) => find(name, parent))) {
      if (packages[path]) continue;
      packages[path] = locked[path];
      addDependenciesOf(path);
    }
  };
  addDependenciesOf('');
  return {
    'package.json': { ...manifest, private: true },
    'package-lock.json': { name: manifest.name, lockfileVersion: 3, requires: true, packages },
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [name, content] of Object.entries(runtimeFiles())) {
    writeFileSync(inProject(`data/init/runtime/${name}`), `${JSON.stringify(content, null, 2)}\n`);
  }
}
