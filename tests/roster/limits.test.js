// Rosters that are too large, unreadable or out of date, for those who keep one and for those who follow it.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadArchive, prepareArchive, refreshRoster, showRoster } from '../../src/index.ts';
import { ROSTER_TAG } from '../../src/oci/evidence-tags.ts';
import { updateStore } from '../../src/oci/open.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { MAX_ROSTER_BYTES, packRoster, putRosterBlobs } from '../../src/oci/roster-tag.ts';
import { MAX_ROOTS } from '../../src/trust/formats/roster.ts';
import { packFiles } from '../../src/trust/formats/roster-store.ts';
import { refusal } from '../client/releases.js';
import { mockRegistry } from '../support/mock-registry.js';
import { KEYS, keysOf, newProject, publishedProject, travel } from './holders.js';

test('a roster that no client would fetch is not packed', () => {
  const withRootOf = (bytes) => packFiles({ '1.root.json': ' '.repeat(bytes) });
  expect(withRootOf(MAX_ROSTER_BYTES - 100)).toHaveProperty('manifest');
  expect(() => withRootOf(MAX_ROSTER_BYTES)).toThrow(expect.objectContaining({ code: 'ROSTER_TOO_LARGE' }));
});

test('a folder with too many versions is refused', async () => {
  const { dir } = await publishedProject();
  expect(await showRoster({ dir })).toMatchObject({ version: 1 });
  for (let version = 2; version <= MAX_ROOTS + 1; version++)
    writeFileSync(join(dir, `metadata/${version}.root.json`), '');
  await expect(showRoster({ dir })).rejects.toMatchObject({ code: 'ROSTER_TOO_LARGE' });
});

test('a served roster that is not JSON is refused', async () => {
  const { image, release, upgrade } = await publishedProject();
  await release('one', ['old']);
  await upgrade();
  await updateStore(parseReference(image), {}, async (store) => {
    const packed = packRoster(Buffer.from('<html>'), 2, 2);
    await putRosterBlobs(store, packed);
    await store.putManifest(packed.manifest, ROSTER_TAG);
  });
  await expect(upgrade()).rejects.toMatchObject(refusal('BAD_ROSTER'));
});

test('publish fails if the registry then serves a damaged roster', async () => {
  const registry = await mockRegistry();
  const { change, files, serve } = await newProject({}, `${registry.host}/acme/sandbox`);
  await change({});
  await serve({ ...files(), 'timestamp.json': '{}' });
  let [hasWritten, readsSince] = [false, 0];
  const damaged = new Map(registry.manifests);
  // The first read after the write confirms the tag. The registry then goes back to what it had.
  registry.intercept = ({ method }, _response, { id }) => {
    if (id !== ROSTER_TAG) return;
    if (hasWritten && ++readsSince > 1) for (const [key, value] of damaged) registry.manifests.set(key, value);
    hasWritten ||= method === 'PUT';
  };
  await expect(change({ release: keysOf('new') })).rejects.toMatchObject({ kind: 'refused' });
  expect(hasWritten).toBe(true);
});

test('an expired roster is not refreshed', async () => {
  const { dir } = await publishedProject({ freshness: keysOf('ci') });
  const refresh = () => refreshRoster({ dir, key: KEYS.ci.key });
  travel(729);
  await refresh();
  travel(2);
  await expect(refresh()).rejects.toMatchObject(refusal('ROSTER_EXPIRED'));
});

test('force passes over the roster of an old archive only while the known one has not expired', async () => {
  const { change, client, release, top, trust, upgrade } = await publishedProject();
  const { digest } = await release('one', ['old']);
  const { output: file } = await prepareArchive({ ...trust, output: join(top, 'old.tar') }, client);
  await change({ release: keysOf('old', 'new') });
  await upgrade();
  const load = () => loadArchive({ ...trust, file, force: true }, client);
  expect(await load()).toMatchObject({ digest });
  travel(731);
  await expect(load()).rejects.toMatchObject(refusal('ROSTER_EXPIRED'));
});
