// A project with a roster: its holders, its repository and its clients.
import { createHash, sign } from 'node:crypto';
import { copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { canonicalize } from '@tufjs/canonical-json';
import { stringify } from 'smol-toml';
import { onTestFinished, vi } from 'vitest';
import { publishRoster, signImage, signRoster, upgradeImage } from '../../src/index.ts';
import { ROSTER_TAG } from '../../src/oci/evidence-tags.ts';
import { updateStore } from '../../src/oci/open.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { putRosterBlobs } from '../../src/oci/roster-tag.ts';
import { packFiles } from '../../src/trust/formats/roster-store.ts';
import { NAME, newClient } from '../client/releases.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { makeKey } from '../support/signing.js';

export const KEYS = {
  ...Object.fromEntries(['ann', 'bob', 'old', 'new', 'spare', 'ci', 'rita', 'ralf'].map((name) => [name, makeKey()])),
  cat: makeKey('ed25519', {}),
  dan: makeKey('ec', { namedCurve: 'P-384' }),
  rsa: makeKey('rsa', { modulusLength: 2048 }),
};

export const keysOf = (...names) => ({ keys: names.map((name) => `../${name}.pub`) });

export async function newProject(settings = {}, image = `oci:${tempDir()}`) {
  const top = tempDir();
  const dir = join(top, 'roster');
  mkdirSync(dir);
  for (const [name, { pub }] of Object.entries(KEYS)) copyFileSync(pub, join(top, `${name}.pub`));
  const toml = { name: NAME, root: { ...keysOf('ann', 'bob'), threshold: 2 }, release: keysOf('old') };
  const pin = join(dir, 'metadata/1.root.json');
  const trust = { image, name: toml.name, roster: pin, tlog: false };
  const project = {
    top,
    dir,
    image,
    trust,
    edit: (changes) => writeFileSync(join(dir, 'roster.toml'), stringify(Object.assign(toml, changes))),
    sign: (holder, options, context) => signRoster({ dir, key: KEYS[holder].key, ...options }, context),
    publish: (options, context) => publishRoster({ dir, image, ...options }, context),
    async change(changes, holders = ['ann', 'bob']) {
      project.edit(changes);
      for (const holder of holders) await project.sign(holder);
      return project.publish();
    },
    /** Makes the image of this label the latest, and has `signers` sign it. */
    async release(label, signers, { created, ...signing } = {}) {
      const made = await makeImage(image, { layers: [{ label }], created });
      for (const signer of signers)
        await signImage({ image, name: NAME, key: KEYS[signer].key, tlog: false, ...signing });
      return made;
    },
    files: () =>
      Object.fromEntries(
        readdirSync(join(dir, 'metadata')).map((name) => [name, readFileSync(join(dir, 'metadata', name), 'utf8')]),
      ),
    /** What anyone can do who may push. */
    serve: (files) =>
      updateStore(parseReference(image), {}, async (store) => {
        const packed = packFiles(files);
        await putRosterBlobs(store, packed);
        await store.putManifest(packed.manifest, ROSTER_TAG);
      }),
    client: newClient({ engine: 'none' }),
    upgrade: (options, client = project.client) => upgradeImage({ ...trust, ...options }, client),
  };
  project.edit(settings);
  return project;
}

export async function publishedProject(settings, image) {
  const project = await newProject(settings, image);
  await project.change({});
  return project;
}

/** As TUF's specification defines it, for a key on P-256. */
export function keyIdOf(name) {
  const keyval = { public: KEYS[name].publicKey.export({ type: 'spki', format: 'pem' }) };
  const key = { keytype: 'ecdsa', scheme: 'ecdsa-sha2-nistp256', keyval };
  return createHash('sha256').update(canonicalize(key)).digest('hex');
}

/** A metadata file after `change`, signed anew. A signer is a key's name, or that and the key id to claim. */
export function forge(text, change, signers) {
  const { signed } = JSON.parse(text);
  change(signed);
  const signatures = signers.map((signer) => {
    const [name, keyid = keyIdOf(name)] = [signer].flat();
    return { keyid, sig: sign('sha256', Buffer.from(canonicalize(signed)), KEYS[name].privateKey).toString('hex') };
  });
  return JSON.stringify({ signatures, signed });
}

/** Sets the clock forward until the test ends. */
export function travel(days) {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + days * 86_400_000 });
  onTestFinished(() => vi.useRealTimers());
}
