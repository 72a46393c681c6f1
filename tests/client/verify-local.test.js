import { readFileSync, rmSync, statSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { upgradeImage, verifyLocal } from '../../src/index.ts';
import { fileMatches } from '../../src/io/verified-file.ts';
import { describeManifest } from '../../src/oci/manifest.ts';
import { sandseal } from '../support/cli.js';
import { flipByte } from '../support/files.js';
import { assertOnlyTypedErrors, mutationsOf } from '../support/fuzz.js';
import { makeImage } from '../support/images.js';
import { makeKey } from '../support/signing.js';
import { filesIn, layersOf, NAME, newClient, newPublisher, refusal, storedBlob } from './releases.js';

vi.mock('../../src/io/verified-file.ts', { spy: true });
afterEach(() => vi.useRealTimers());

async function installed(options) {
  const [publisher, client] = [newPublisher(), newClient()];
  const release = await publisher.release(1, options);
  await upgradeImage(publisher.trust, client);
  const record = (name) =>
    join(
      client.home,
      Object.keys(filesIn(client.home)).find((path) => path.endsWith(name)),
    );
  const verify = (more) => verifyLocal({ ...publisher.trust, ...more }, client);
  return { publisher, client, release, record, verify };
}

test('with nothing installed, the answer is no', async () => {
  const result = await sandseal(['image', 'verify-local', ...newPublisher().flags]);
  expect(result).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/is not installed\nRun `sandseal image upgrade`/),
  });
});

test("the evidence is judged by today's keys, threshold, floor and clock", async () => {
  const { verify, publisher, release } = await installed({ signing: { expires: '2100-01-01T00:00:00Z' } });
  expect(await verify()).toMatchObject({ digest: release.digest, engine: 'none', reloaded: false });
  const other = makeKey().pub;
  await expect(verify({ keys: [other] })).rejects.toMatchObject(refusal('BAD_SIGNATURE'));
  await expect(verify({ keys: [other, publisher.key.pub], threshold: 2 })).rejects.toMatchObject(refusal('THRESHOLD'));
  await expect(verify({ minSequence: 2 })).rejects.toMatchObject(refusal('ROLLBACK'));
  await expect(verify({ tlog: true })).rejects.toMatchObject({ kind: 'refused' });
  vi.useFakeTimers({ toFake: ['Date'], now: new Date('2101-01-01') });
  await expect(verify()).rejects.toMatchObject(refusal('EXPIRED'));
});

test.each([
  ['a changed byte', flipByte],
  ['a shorter file', (file) => truncateSync(file, 10)],
  ['a missing file', rmSync],
  [
    'a changed byte under the old modification time',
    (file) => {
      const { atime, mtime } = statSync(file);
      flipByte(file);
      utimesSync(file, atime, mtime);
    },
  ],
])('%s in the store is noticed, and an upgrade repairs it', async (_title, damage) => {
  const { verify, publisher, client, release } = await installed();
  for (const blob of [release.layers[0], release.images[0].body.config, release.images[0], release.root]) {
    const file = storedBlob(client, blob);
    // A whole second, which utimes can restore exactly.
    utimesSync(file, 1e9, 1e9);
    await new Promise((resolve) => setTimeout(resolve, 30));
    await verify();
    damage(file);
    await expect(verify()).rejects.toMatchObject(refusal('STORE_DAMAGED', blob.digest.slice(7)));
    await expect(verify()).rejects.toMatchObject(refusal('STORE_DAMAGED'));
    expect(await upgradeImage(publisher.trust, client)).toMatchObject({ status: 'installed' });
    await verify();
  }
});

test('an unchanged layer is hashed again only with --full, or when the record of it is lost', async () => {
  const { verify, record } = await installed();
  const hashedBy = async (options) => {
    fileMatches.mockClear();
    await verify(options);
    return fileMatches.mock.calls.length;
  };
  expect(await hashedBy()).toBe(0);
  expect(await hashedBy({ full: true })).toBe(4);
  writeFileSync(record('hashed.json'), 'damaged');
  expect(await hashedBy()).toBe(4);
  expect(await hashedBy()).toBe(0);
});

test('a state file cannot hang another image below the signed index', async () => {
  const { verify, record, client, release } = await installed();
  const { images } = await makeImage(`oci:${client.home}/store`, { layers: layersOf('unsigned') });
  const file = record('state.json');
  const state = JSON.parse(readFileSync(file));
  writeFileSync(file, JSON.stringify({ ...state, chain: [release.digest, images[0].digest] }));
  await expect(verify()).rejects.toMatchObject(refusal('BROKEN_CHAIN'));
  writeFileSync(file, JSON.stringify({ ...state, chain: [release.digest] }));
  await expect(verify()).rejects.toMatchObject(refusal('BROKEN_CHAIN', /is an index/));
  writeFileSync(file, JSON.stringify({ ...state, chain: [images[0].digest], evidence: [describeManifest(images[0])] }));
  await expect(verify()).rejects.toMatchObject(refusal('UNSIGNED'));
});

test('no change to the state file verifies another image, or fails unforeseen', async () => {
  const { verify, record, release } = await installed();
  const file = record('state.json');
  await assertOnlyTypedErrors(mutationsOf(readFileSync(file)), async (bytes) => {
    writeFileSync(file, bytes);
    const outcome = await verify().catch((error) => error);
    if (outcome instanceof Error) expect(outcome.kind).not.toBe('unavailable');
    else expect(outcome).toMatchObject({ name: NAME, manifestDigest: release.images[0].digest, sequence: 1 });
  });
});
