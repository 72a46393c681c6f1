// A publisher and its clients, for the tests of src/client.
import { createCipheriv, createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { digestOf, hexOf } from '../../src/io/digest.ts';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { makeKey, signClaim } from '../support/signing.js';

export const NAME = 'registry.example/acme/sandbox';

/** Bytes that do not compress, the same for the same seed. */
export function noise(seed, length) {
  const key = createHash('sha256').update(seed).digest();
  return createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(length));
}

/** Every version shares its first and last layer with the others. */
export const layersOf = (version) => [
  { base: noise('base', 200_000) },
  { library: noise(`library ${version}`, 5000) },
  { fonts: noise('fonts', 20_000) },
];

/** Unlike those of `sign`, these signatures may lack a sequence, or have expired. */
export async function signManifests(reference, manifests, { key, name = NAME, sequence, expires, ...signing }) {
  const claim = { names: [name], sequence, expires };
  for (const manifest of manifests) {
    await signClaim(reference, manifest, claim, { key: key.key, tlog: false, format: 'classic', ...signing });
  }
}

export function newPublisher(repository = `oci:${tempDir()}`, name = NAME) {
  const key = makeKey();
  return {
    key,
    repository,
    trust: { image: repository, name, keys: [key.pub], tlog: false },
    flags: ['--image', repository, '--name', name, '--key', key.pub, '--no-tlog'],
    /** Makes `version` the latest, signed with that sequence. `signing` goes to `signManifests`, the rest to `makeImage`. */
    async release(version, { signing, ...image } = {}) {
      const made = await makeImage(repository, { layers: layersOf(version), ...image });
      const manifests = [...new Set([made.root, ...made.images])];
      await signManifests(repository, manifests, { key, name, sequence: version, ...signing });
      return { ...made, manifests, layers: made.images[0].body.layers };
    },
  };
}

export const newClient = (more) => ({ home: tempDir(), ...more });

export const storedBlob = ({ home }, { digest }) => join(home, 'store/blobs/sha256', hexOf(digest));

/** The hash of every file below a folder. */
export function filesIn(folder) {
  const files = readdirSync(folder, { recursive: true }).filter((file) => statSync(join(folder, file)).isFile());
  return Object.fromEntries(files.map((file) => [file, digestOf(readFileSync(join(folder, file)))]));
}

/** `kind` is podman, docker or containerd. Spread `context` into a client, and `set` how the engine behaves. */
export function standInEngine(kind) {
  const folder = tempDir({ 'engine.json': JSON.stringify({ kind, images: [] }) });
  const engine = kind === 'podman' ? kind : 'docker';
  const script = fileURLToPath(new URL('stand-in-engine.js', import.meta.url));
  writeFileSync(join(folder, engine), `#!/bin/sh\nexec "${process.execPath}" "${script}" "$@"\n`, { mode: 0o755 });
  const read = () => JSON.parse(readFileSync(join(folder, 'engine.json'), 'utf8'));
  const log = () =>
    existsSync(join(folder, 'log')) ? readFileSync(join(folder, 'log'), 'utf8').trim().split('\n') : [];
  return {
    context: { env: { PATH: folder, STAND_IN: folder, SANDSEAL_ENGINE: '' } },
    images: () => read().images,
    set: (fields) => writeFileSync(join(folder, 'engine.json'), JSON.stringify({ ...read(), ...fields })),
    calls: (verb) =>
      log()
        .map((line) => JSON.parse(line))
        .filter((call) => call.verb === verb),
  };
}

export const refusal = (code, message = /./) => ({ kind: 'refused', code, message: expect.stringMatching(message) });
