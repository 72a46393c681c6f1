// Image folders with a lock and a mirror of generated packages, and a reader for what they build.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { LOCK_FILE, writeLock } from '../../src/build/lock-file.ts';
import { readImageSource } from '../../src/build/spec.ts';
import { decompress } from '../../src/io/decompress.ts';
import { sha256Hex } from '../../src/io/digest.ts';
import { readTar } from '../../src/io/tar/read.ts';
import { platformImages, resolveManifest } from '../../src/oci/image.ts';
import { readStore } from '../../src/oci/open.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { readBlob } from '../../src/oci/store.ts';
import { arOf, paragraphOf } from './apt-archive.js';
import { tempDir } from './files.js';
import { tarOf } from './images.js';

/** `files` is what `tarOf` takes, stored as given, however wrong. `scripts` are maintainer scripts by name. */
async function debOf({ name, version, architecture, fields = {}, files = {}, scripts = {} }) {
  const all = {
    Package: name,
    Version: version,
    Architecture: architecture,
    Maintainer: 'none',
    Description: 'none',
    ...fields,
  };
  const programs = Object.entries(scripts).map(([path, text]) => ({
    path,
    mode: 0o755,
    content: `#!/bin/sh -e\n${text}\n`,
  }));
  return arOf([
    ['debian-binary', '2.0\n'],
    ['control.tar', await tarOf([{ path: './control', content: paragraphOf(all) }, ...programs])],
    ['data.tar', await tarOf(files)],
  ]);
}

/** Writes a package into a mirror's folder, and returns its entry for a lock. */
export async function addToMirror(mirror, { name, version = '1', source = name, ...contents }) {
  const identity = { name, version, architecture: 'all' };
  const deb = await debOf({ ...identity, ...contents });
  const path = `pool/${name}_${version}.deb`;
  mkdirSync(dirname(join(mirror, path)), { recursive: true });
  writeFileSync(join(mirror, path), deb);
  const sizes = { size: deb.length, installedSize: deb.length };
  return { ...identity, source, sourceVersion: version, archive: 'debian', path, sha256: sha256Hex(deb), ...sizes };
}

/** An image's folder, locked to `packages`. `toml` continues the `[debian]` table. */
export async function lockedFolder({ packages, toml = '', files, platforms = ['linux/amd64'], scripts = false, lock }) {
  const head = 'name = "registry.example/acme/x"\nsource = "https://forge.example/x"\n[debian]\nsuites = ["trixie"]\n';
  const dir = tempDir({ 'image.toml': `${head}packages = []\nscripts = ${scripts}\n${toml}`, ...files });
  const mirror = tempDir();
  const locked = await Promise.all(packages.map((one) => addToMirror(mirror, one)));
  await writeLock(join(dir, LOCK_FILE), {
    version: 1,
    packer: 1,
    date: '2026-03-04T05:06:07Z',
    spec: (await readImageSource(dir)).hash,
    suites: [],
    platforms: Object.fromEntries(platforms.map((platform) => [platform, { packages: locked }])),
    ...lock,
  });
  return { dir, mirrors: [mirror] };
}

/** The index, and its first image: `layers` with their tar entries, and `files` as an engine would stack them. */
export function readImage(reference) {
  const parsed = parseReference(reference);
  return readStore(parsed, {}, async (store) => {
    const index = await resolveManifest(store, parsed);
    const [{ manifest, config }] = await platformImages(store, index);
    const layers = [];
    for (const blob of manifest.body.layers) {
      const entries = [];
      for await (const { header, body } of readTar(decompress(readBlob(store, blob), 'a layer'), 'a layer')) {
        entries.push({ ...header, text: header.size < 100_000 ? (await buffer(body)).toString() : undefined });
      }
      layers.push({ ...blob, name: blob.annotations['dev.sandseal.layer'], entries });
    }
    const stacked = layers.flatMap(({ name, entries }) => entries.map((one) => [one.path, { ...one, layer: name }]));
    return { index, manifest, config, layers, files: Object.fromEntries(stacked) };
  });
}
