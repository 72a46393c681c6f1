// Order under a threshold, with real signatures and by every way in which a release can arrive.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { imageFolder } from '../../src/client/state.ts';
import {
  imageStatus,
  loadArchive,
  prepareArchive,
  publishSignatures,
  signImage,
  storeSignatures,
  upgradeImage,
  verifyImage,
  verifyLocal,
} from '../../src/index.ts';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { makeKey } from '../support/signing.js';
import { NAME, newClient, refusal, signManifests } from './releases.js';

const keys = { ann: makeKey(), bob: makeKey(), thief: makeKey() };
const DATES = { old: '2026-01-01T00:00:00Z', new: '2026-02-01T00:00:00Z', twin: '2026-02-01T00:00:00Z' };

async function newProject(threshold = 2, platforms = undefined) {
  const repository = `oci:${tempDir()}`;
  const made = {};
  for (const [tag, created] of Object.entries(DATES)) {
    made[tag] = await makeImage(`${repository}:${tag}`, { layers: [{ tag }], created, platforms });
  }
  const trust = { name: NAME, keys: Object.values(keys).map(({ pub }) => pub), threshold, tlog: false };
  const at = (tag) => ({ ...trust, image: `${repository}:${tag}` });
  const sign = async (tag, sequences, more) => {
    for (const [who, sequence] of Object.entries(sequences)) {
      await signImage({ image: at(tag).image, name: NAME, key: keys[who].key, tlog: false, sequence, ...more });
    }
  };
  const publish = async (tag, sequences, more) => {
    const signatures = tempDir();
    await sign(tag, sequences, { output: signatures, ...more });
    return (await publishSignatures({ ...trust, image: repository, signatures })).digest;
  };
  const client = newClient({ engine: 'none' });
  return { repository, made, trust, at, sign, publish, client, upgrade: (tag) => upgradeImage(at(tag), client) };
}

test('a thief who holds the sequence down opens no way back, by any route', async () => {
  const { at, sign, upgrade, client, made } = await newProject();
  await sign('new', { ann: 200, thief: 50 });
  await sign('old', { ann: 100, bob: 100 });
  await upgrade('new');
  const { output: file } = await prepareArchive({ ...at('old'), output: join(tempDir(), 'old.tar') }, client);
  const back = refusal('ROLLBACK', /dated before the release already seen \(2026-01-01T00:00:00Z against 2026-02-01/);
  await expect(upgrade('old')).rejects.toMatchObject({ ...back, hint: expect.stringContaining('--rollback') });
  await expect(upgradeImage({ ...at('old'), check: true }, client)).rejects.toMatchObject(back);
  await expect(storeSignatures(at('old'), client)).rejects.toMatchObject(back);
  await expect(loadArchive({ ...at('old'), file }, client)).rejects.toMatchObject(back);
  expect((await verifyLocal(at('new'), client)).digest).toBe(made.new.digest);

  await loadArchive({ ...at('old'), file, force: true }, client);
  await expect(upgrade('old')).rejects.toMatchObject(back);
  expect((await upgrade('new')).status).toBe('installed');
});

test("a late signer's sequence neither rolls a client back nor locks it out", async () => {
  const { sign, upgrade } = await newProject();
  await sign('old', { ann: 100, thief: 100 });
  await upgrade('old');
  await sign('new', { ann: 200, bob: 201 });
  await sign('old', { bob: 250, thief: 999 });
  expect(await upgrade('old')).toMatchObject({ status: 'up-to-date', sequence: 250 });
  expect(await upgrade('new')).toMatchObject({ status: 'installed', sequence: 200 });
  await expect(upgrade('old')).rejects.toMatchObject(refusal('ROLLBACK'));
});

test('going back takes a rollback by enough signers, and what it withdrew stays withdrawn', async () => {
  const { at, sign, upgrade } = await newProject();
  await sign('new', { ann: 200, bob: 210 });
  await upgrade('new');
  await sign('old', { ann: 300, bob: 300 });
  await sign('old', { thief: 201 }, { rollback: true });
  await expect(upgrade('old')).rejects.toMatchObject(refusal('ROLLBACK', /lacks a new rollback by 2 signers/));
  await sign('old', { ann: 301 }, { rollback: true });
  expect((await upgrade('old')).status).toBe('installed');
  const { signatures } = await verifyImage(at('old'));
  expect(signatures.filter(({ rollback }) => rollback)).toHaveLength(4);
  expect(signatures.every(({ created }) => created === DATES.old)).toBe(true);

  await sign('new', { thief: 999 });
  await expect(upgrade('new')).rejects.toMatchObject(refusal('ROLLBACK', /withdrawn by a rollback/));
  await sign('new', { ann: 400, bob: 400 });
  expect((await upgrade('new')).status).toBe('installed');
});

describe.each([1, 2])('with a threshold of %i', (threshold) => {
  test('another image of equal order is refused, and the same one by another route is not', async () => {
    const { repository, trust, made, sign, upgrade, client } = await newProject(threshold);
    for (const tag of Object.keys(DATES)) await sign(tag, { ann: 100, bob: 100 });
    await upgrade('old');
    for (const other of ['new', 'twin']) {
      await expect(upgrade(other)).rejects.toMatchObject(refusal('ROLLBACK', /another image of the same order/));
    }
    const platform = { ...trust, image: `${repository}@${made.old.images[0].digest}` };
    expect((await upgradeImage(platform, client)).status).toBe('up-to-date');
    expect((await upgrade('old')).status).toBe('up-to-date');
  });

  test('publish keeps to the same rule, and an expired latest keeps its place', async () => {
    const { made, publish, repository, trust } = await newProject(threshold);
    const past = { expires: '2020-01-01' };
    await makeImage(repository, { layers: [{ tag: 'new' }], created: DATES.new });
    for (const key of [keys.ann, keys.bob]) {
      await signImage({ image: repository, name: NAME, key: key.key, tlog: false, sequence: 200, ...past });
    }
    await expect(verifyImage({ ...trust, image: repository })).rejects.toMatchObject({ code: 'EXPIRED' });
    await expect(publish('old', { ann: 100, bob: 100 })).rejects.toMatchObject(refusal('ROLLBACK', /older than/));
    await expect(publish('twin', { ann: 200, bob: 200 })).rejects.toMatchObject(refusal('ROLLBACK', /same order/));
    const unflagged = publish('old', { ann: 300, bob: 300 });
    if (threshold === 1) expect(await unflagged).toBe(made.old.digest);
    else await expect(unflagged).rejects.toMatchObject(refusal('ROLLBACK', /dated before/));
    expect(await publish('old', { ann: 301, bob: 301 }, { rollback: true })).toBe(made.old.digest);
  });
});

test('publish does not narrow an index to one of its platforms', async () => {
  const { made, publish, repository, trust } = await newProject(1, ['linux/amd64', 'linux/arm64']);
  await publish('new', { ann: 100 });
  const [signatures, image] = [tempDir(), `${repository}@${made.new.images[0].digest}`];
  await signImage({ image, name: NAME, key: keys.ann.key, tlog: false, sequence: 100, output: signatures });
  await expect(publishSignatures({ ...trust, image: repository, signatures })).rejects.toMatchObject(
    refusal('ROLLBACK'),
  );
});

test('signatures without a date still count, and state without one gets that of its image', async () => {
  const { repository, made, sign, upgrade, client } = await newProject();
  await signManifests(repository, [made.new.root], { key: keys.ann, sequence: 200 });
  await signManifests(repository, [made.new.root], { key: keys.bob, sequence: 230 });
  await upgrade('new');
  const file = join(imageFolder(NAME, client), 'state.json');
  const { markDetails, ...older } = JSON.parse(readFileSync(file, 'utf8'));
  expect(markDetails.date).toBe(Date.parse(DATES.new));
  writeFileSync(file, JSON.stringify(older));

  await sign('old', { bob: 250, thief: 999 });
  await expect(upgrade('old')).rejects.toMatchObject(refusal('ROLLBACK', /dated before/));
  await sign('twin', { ann: 300, bob: 300 });
  await upgrade('twin');
  expect((await imageStatus({}, client)).images[0].mark).toEqual({ sequence: 300 });
});
