// What people expect of any command-line tool.
import { existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cleanCache, imageStatus, removeImage, upgradeImage, verifyLocal } from '../../src/index.ts';
import { CACHE_FOLDERS } from '../../src/io/clean-cache.ts';
import { newClient, newPublisher, refusal, standInEngine, storedBlob } from '../client/releases.js';
import { PROJECT, sandseal, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeKey } from '../support/signing.js';

test('version prints that of the package', async () => {
  const { version } = JSON.parse(readFileSync(join(PROJECT, 'package.json'), 'utf8'));
  expect((await sandsealOk(['version'])).stdout).toBe(`${version}\n`);
});

test.each([
  [['upgrade'], '`sandseal image upgrade`'],
  [['run', '--image', 'x'], '`sandseal image run`'],
  [['--json', 'status'], '`sandseal image status`'],
  [['sync'], '`sandseal inventory sync`'],
  [['biuld'], 'Did you mean build?'],
])('%j points to the command that was meant', async (args, pointer) => {
  const { code, stderr } = await sandseal(args);
  expect([code, stderr]).toEqual([2, expect.stringContaining(pointer)]);
});

test("cache clean removes sandseal's folders and nothing else", async () => {
  const elsewhere = tempDir({ kept: 'x'.repeat(5000) });
  const cache = tempDir({ 'build/a/layer': '12345', 'debian/index': '678', 'notes.txt': 'mine' });
  symlinkSync(elsewhere, join(cache, 'build/link'));
  expect((await cleanCache({}, { cache })).freedBytes).toBe(8 + elsewhere.length);
  expect([readdirSync(cache), readdirSync(elsewhere)]).toEqual([['notes.txt'], ['kept']]);
});

test('cache clean knows every folder that the source keeps in the cache', () => {
  const sources = readdirSync(join(PROJECT, 'src'), { recursive: true }).filter((file) => file.endsWith('.ts'));
  const text = sources.map((file) => readFileSync(join(PROJECT, 'src', file), 'utf8')).join('');
  const used = new Set([...text.matchAll(/cacheDir\(\w+\), '([\w-]+)'/g)].map(([, name]) => name));
  expect([...used].filter((name) => !CACHE_FOLDERS.includes(name))).toEqual([]);
  expect(used.size).toBeGreaterThan(4);
});

test('image remove frees the store and the engine, and opens no way back', async () => {
  const [{ trust, release, repository }, engine] = [newPublisher(), standInEngine('podman')];
  const client = newClient(engine.context);
  const [old, current] = [await release(1), await release(2)];
  await upgradeImage(trust, client);
  expect(await removeImage(trust, client)).toMatchObject({
    digest: current.digest,
    removedImages: [expect.any(String)],
  });
  expect([engine.images(), existsSync(storedBlob(client, current.layers[0]))]).toEqual([[], false]);
  expect((await imageStatus({}, client)).images).toEqual([]);
  await expect(verifyLocal(trust, client)).rejects.toMatchObject(refusal('NOT_INSTALLED'));
  await expect(removeImage(trust, client)).rejects.toMatchObject({ kind: 'invalid', code: 'NOT_INSTALLED' });
  const back = upgradeImage({ ...trust, image: `${repository}@${old.digest}` }, client);
  await expect(back).rejects.toMatchObject(refusal('ROLLBACK'));
  expect((await upgradeImage(trust, client)).status).toBe('installed');
});

test('a client that has added a key is told to fetch the signatures', async () => {
  const [{ trust, release }, client] = [newPublisher(), newClient({ engine: 'none' })];
  await release(1);
  await upgradeImage(trust, client);
  const stricter = verifyLocal({ ...trust, keys: [...trust.keys, makeKey().pub], threshold: 2 }, client);
  await expect(stricter).rejects.toMatchObject({
    code: 'THRESHOLD',
    hint: expect.stringContaining('store-signatures'),
  });
});

test('a second --policy is refused, and does not replace the first', async () => {
  const verify = (...names) =>
    sandseal(['verify', `oci:${tempDir()}`, '--offline', ...names.flatMap((name) => ['--policy', name])]);
  expect(await verify('a.cue', 'b.cue')).toMatchObject({ code: 2, stderr: expect.stringContaining('one policy') });
  expect((await verify('a.cue', 'a.cue')).stderr).not.toContain('one policy');
});
