// In plain JavaScript, an option that is ignored may be a trust check that is never made.
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { imageFolder } from '../../src/client/state.ts';
import * as exported from '../../src/index.ts';
import { sandseal } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { newClient, newPublisher, storedBlob } from './releases.js';

const library = { ...exported };
const { upgradeImage, verifyLocal, loadArchive, prepareArchive, storeSignatures, verifyImage } = library;
const FUNCTIONS = Object.keys(library).filter((name) => /^[a-z]/.test(name));
const bad = (message) => ({ kind: 'invalid', code: 'BAD_OPTION', message: expect.stringMatching(message) });

const publisher = newPublisher();
const good = publisher.trust;
const client = newClient({ engine: 'none' });
let release;
beforeAll(async () => {
  release = await publisher.release(1);
  await upgradeImage(good, client);
});

test.each(FUNCTIONS)('%s refuses an unknown option, and what is no object', async (name) => {
  await expect(library[name]({ treshold: 2 }, client)).rejects.toMatchObject(bad(`${name}: .*"treshold"`));
  for (const options of [null, 'box', [], new Map([['threshold', 2]]), Promise.resolve({})]) {
    await expect(library[name](options, client)).rejects.toMatchObject(bad('options must be an object'));
  }
});

test.each([
  [{ treshold: 2 }, /"treshold" \(did you mean "threshold"\?\)/],
  [{ 'min-sequence': 9 }, /did you mean "minSequence"/],
  [{ repository: 'someone/else' }, /belongs in "provenance"/],
  [{ offline: true }, /belongs in the context/],
  [{ provenance: { repository: 'a/b', comit: 'c' } }, /options\.provenance has the unknown option "comit"/],
  [{ provenance: { repository: 'a/b', commit: '' } }, /options\.provenance\.commit must be a string that is not empty/],
  [{ provenance: true }, /options\.provenance must be an object/],
  [{ provenance: null }, /options\.provenance must be an object/],
  [{ keys: 7 }, /options\.keys must be an array of strings/],
  [{ keys: 'a.pub' }, /options\.keys must be an array of strings/],
  [{ certificateIdentity: 'someone' }, /certificateIdentity must be an array/],
  [{ threshold: '2' }, /threshold must be a whole number/],
  [{ minSequence: Number.NaN }, /minSequence must be a whole number/],
  [{ allowUnnamed: 'false' }, /allowUnnamed must be true or false/],
  [{ tlog: 0 }, /tlog must be true or false/],
])('%o is an error', async (wrong, message) => {
  await expect(verifyLocal({ ...good, ...wrong }, client)).rejects.toMatchObject(bad(message));
});

test('an inherited option counts, and an undefined one asks for nothing', async () => {
  const inheriting = (defaults) => Object.assign(Object.create(defaults), good);
  await expect(verifyLocal(inheriting({ treshold: 2 }), client)).rejects.toMatchObject(bad(/treshold/));
  await expect(verifyLocal(inheriting({ minSequence: 2 }), client)).rejects.toMatchObject({ code: 'ROLLBACK' });
  await expect(verifyLocal({ ...good, unknown: undefined }, client)).resolves.toMatchObject({ sequence: 1 });
});

test('a missing option is named, and no value is quoted', async () => {
  await expect(loadArchive(good, client)).rejects.toMatchObject(bad(/options\.file is required/));
  const error = await library.generateKey({ output: 'x', password: ['hunter2'] }).catch((thrown) => thrown);
  expect(error).toMatchObject(bad(/password must be a string/));
  expect(error.message).not.toContain('hunter2');
});

test('the context is checked too', async () => {
  await expect(verifyLocal(good, { ...client, ofline: true })).rejects.toMatchObject(bad(/context .*"offline"\?/));
  await expect(verifyLocal(good, { ...client, threshold: 2 })).rejects.toMatchObject(bad(/context .*"threshold"/));
  await expect(verifyLocal(good, { ...client, signal: null, warnings: [], env: process.env })).resolves.toMatchObject({
    sequence: 1,
  });
});

describe("one object for all of the client's functions", () => {
  const file = join(tempDir(), 'release.tar');
  const shared = { ...good, output: file, file, full: true, force: false, check: false };

  test('works', async () => {
    const names = ['upgradeImage', 'verifyLocal', 'prepareArchive', 'loadArchive', 'storeSignatures'];
    for (const name of names) await expect(library[name](shared, client)).resolves.toMatchObject({ sequence: 1 });
    expect((await library.imageStatus(shared, client)).images).toHaveLength(1);
    await expect(library.pruneImages(shared, client)).resolves.toMatchObject({ removedImages: [] });
  });

  test('is refused where it asks for a check that would not be made', async () => {
    for (const writes of [loadArchive, storeSignatures, prepareArchive, library.pruneImages]) {
      await expect(writes({ ...shared, check: true }, client)).rejects.toMatchObject(bad(/cannot only check/));
    }
    await expect(verifyImage(shared, client)).rejects.toMatchObject(bad(/options\.full/));
    await expect(verifyImage({ ...shared, full: false }, client)).resolves.toMatchObject({ order: { sequence: 1 } });
  });

  test('has `full` obeyed', async () => {
    const own = newClient({ engine: 'none' });
    await upgradeImage(good, own);
    // Damage that the file's times do not show, as from a failing disk.
    const [layer] = release.layers;
    writeFileSync(storedBlob(own, layer), Buffer.alloc(layer.size));
    const { ino, size, mtimeNs, ctimeNs } = statSync(storedBlob(own, layer), { bigint: true });
    const stamps = join(imageFolder(good.name, own), 'hashed.json');
    const note = JSON.parse(readFileSync(stamps, 'utf8'));
    note.stamps[layer.digest] = [ino, size, mtimeNs, ctimeNs].join(':');
    writeFileSync(stamps, JSON.stringify(note));

    expect((await upgradeImage({ ...good, check: true }, own)).status).toBe('up-to-date');
    expect((await upgradeImage({ ...good, check: true, full: true }, own)).status).toBe('update-available');
    await expect(storeSignatures({ ...good, full: true }, own)).rejects.toMatchObject({ code: 'STORE_DAMAGED' });
    expect((await upgradeImage({ ...good, full: true }, own)).downloadBytes).toBe(layer.size);
  });
});

test.each(['--commit', '--repository', '--policy', '--key', '--certificate-identity-regexp'])(
  'on the command line, an empty %s is an error',
  async (flag) => {
    const { code, stderr } = await sandseal(['image', 'verify-local', ...publisher.flags, flag, '']);
    expect([code, stderr]).toEqual([2, expect.stringContaining('must not be empty')]);
  },
);
