import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { showRoster, verifyImage } from '../../src/index.ts';
import { refusal } from '../client/releases.js';
import { forge, keysOf, newProject, publishedProject } from './holders.js';

afterEach(() => vi.useRealTimers());
const DIGEST = `sha256:${'a'.repeat(64)}`;

test('holders sign in turn, each is shown the changes first, and a draft cannot be published', async () => {
  const { sign, publish, dir, files } = await newProject();
  const events = [];
  const onChanges = ({ changes }) => events.push(changes);
  const confirm = async () => events.push('asked');
  const first = await sign('ann', { onChanges }, { confirm });
  expect(events).toEqual([expect.arrayContaining([expect.stringMatching(/^\+ release key old\.pub/)]), 'asked']);
  expect(first).toMatchObject({
    version: 1,
    complete: false,
    waiting: [{ root: 'new', needed: 1, keys: ['bob.pub'] }],
  });
  await expect(publish()).rejects.toMatchObject({
    ...refusal('ROSTER_INCOMPLETE'),
    hint: expect.stringContaining('bob.pub'),
  });

  const before = files();
  expect((await sign('ann')).signed).toEqual([]);
  await expect(sign('bob', {}, { confirm: async () => false })).rejects.toMatchObject(refusal('DECLINED'));
  await expect(sign('old')).rejects.toMatchObject({ code: 'WRONG_SIGNER' });
  expect(files()).toEqual(before);

  expect(await sign('bob')).toMatchObject({ complete: true, signed: ['1.root.json'] });
  expect(await showRoster({ dir })).toMatchObject({ complete: true, waiting: [] });
  expect((await publish()).version).toBe(1);
});

test('a change of the root needs the threshold of the old root and of the new', async () => {
  const { edit, sign, publish, release, trust } = await publishedProject();
  edit({ root: { ...keysOf('cat', 'dan'), threshold: 2 } });
  await sign('cat');
  expect((await sign('dan')).waiting).toEqual([{ root: 'previous', needed: 2, keys: ['ann.pub', 'bob.pub'] }]);
  await sign('ann');
  await expect(publish()).rejects.toMatchObject(refusal('ROSTER_INCOMPLETE'));
  const { changes } = await sign('bob');
  expect(changes.filter((line) => line.includes('root key')).map((line) => line.split(' (')[0])).toEqual([
    '- root key ann.pub',
    '- root key bob.pub',
    '+ root key cat.pub',
    '+ root key dan.pub',
  ]);
  await publish();
  await release('one', ['old']);
  await expect(verifyImage(trust)).resolves.toBeDefined();
  expect(await showRoster({ image: trust.image, name: trust.name, roster: trust.roster })).toMatchObject({
    version: 2,
  });
});

test('a draft that is not what roster.toml says is replaced, never signed', async () => {
  const { dir, sign, files } = await newProject();
  await sign('ann');
  const sneaky = forge(files()['1.root.json'], (signed) => Object.assign(signed.roles.targets, { keyids: [] }), [
    'ann',
  ]);
  writeFileSync(join(dir, 'metadata/1.root.json'), sneaky);
  const warnings = [];
  const result = await sign(
    'bob',
    {},
    { onProgress: ({ type, message }) => type === 'warning' && warnings.push(message) },
  );
  expect(result.waiting).toMatchObject([{ keys: ['ann.pub'] }]);
  expect(warnings).toEqual([expect.stringContaining('is replaced')]);
});

test('publish refuses what would undo or fork the published roster, and writes over rubbish', async () => {
  const project = await publishedProject();
  const { dir, edit, sign, publish, change, files, serve, image } = project;
  const first = files();
  edit({ revoked: { digests: [DIGEST] } });
  await expect(publish()).rejects.toMatchObject(refusal('ROSTER_INCOMPLETE', /latest changes/));
  await change({});
  const second = files();

  const restore = (kept) => {
    rmSync(join(dir, 'metadata/2.root.json'));
    for (const [name, text] of Object.entries(kept)) writeFileSync(join(dir, 'metadata', name), text);
  };
  restore(first);
  edit({ revoked: {} });
  await expect(publish()).rejects.toMatchObject(refusal('ROSTER_ROLLBACK'));
  await expect(change({ release: keysOf('new') })).rejects.toMatchObject(
    refusal('ROSTER_MISMATCH', /has another version 2 of the roster than the folder/),
  );
  restore(second);
  edit({ release: keysOf('old'), revoked: { digests: [DIGEST] } });
  await serve({ '1.root.json': 'rubbish' });
  expect((await publish()).version).toBe(2);
  rmSync(join(dir, 'metadata/timestamp.json'));
  await serve(first);
  await expect(publish()).rejects.toMatchObject(refusal('ROSTER_INCOMPLETE', /timestamp/));
  await sign('ann');
  await publish();

  const stranger = await newProject({ release: keysOf('new') }, image);
  await expect(stranger.change({})).rejects.toMatchObject(refusal('WRONG_ROSTER'));
  expect((await stranger.publish({ replace: true })).version).toBe(1);
});

test('a version is renewed on request, and by itself once half of its time is spent', async () => {
  const { sign, publish } = await publishedProject();
  expect((await sign('ann')).version).toBe(1);
  expect((await sign('ann', { renew: true })).version).toBe(2);
  expect(await sign('bob', { renew: true })).toMatchObject({ version: 2, complete: true });
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 731 * 86_400_000 });
  await expect(publish()).rejects.toMatchObject(refusal('ROSTER_EXPIRED'));
  expect((await sign('ann')).version).toBe(3);
});

test.each([
  [{ root: keysOf('ann', 'ann') }, 'ROSTER_REPEATED_KEY', /lists one key twice/],
  [{ root: { ...keysOf('ann'), threshold: 2 } }, 'ROSTER_THRESHOLD', /needs 2 signatures, but lists 1 key/],
  [{ release: keysOf() }, 'ROSTER_THRESHOLD', /\[release\]/],
  [{ freshness: { 'valid-for': '7d' } }, 'ROSTER_THRESHOLD', /\[freshness\] needs 1 signature, but lists 0 keys/],
  [{ root: keysOf('ann', 'rsa') }, 'BAD_KEY', /rsa.pub .* cannot sign a roster/],
  [{ release: { ...keysOf('old'), treshold: 2 } }, 'BAD_FIELD', /did you mean "threshold"/],
  [{ revoked: { digests: ['sha256:abc'] } }, 'BAD_FIELD', /whole digest/],
  [{ root: { ...keysOf('ann'), 'valid-for': '1 year' } }, 'BAD_FIELD', /a span/],
])('roster.toml with %j is refused', async (settings, code, message) => {
  const { sign } = await newProject(settings);
  await expect(sign('ann')).rejects.toMatchObject({ kind: 'invalid', code, message: expect.stringMatching(message) });
});

test('a roster keeps its name, and its folder must have every version', async () => {
  const { dir, edit, sign, change, trust } = await publishedProject();
  await change({ release: keysOf('rsa') });
  edit({ name: 'registry.example/acme/other' });
  await expect(sign('ann')).rejects.toMatchObject({ code: 'WRONG_ROSTER' });
  rmSync(trust.roster);
  await expect(showRoster({ dir })).rejects.toMatchObject({ code: 'BAD_ROSTER' });
});

test('roster.toml and a pinned root may be saved as Windows saves them', async () => {
  const { dir, sign, publish, release, upgrade, trust, top } = await newProject({
    freshness: { keys: [] },
    rebuilders: { keys: [] },
  });
  const asOnWindows = (path) => Buffer.from(`\ufeff${readFileSync(path, 'utf8').replaceAll('\n', '\r\n')}`, 'utf16le');
  writeFileSync(join(dir, 'roster.toml'), asOnWindows(join(dir, 'roster.toml')));
  await sign('ann');
  await sign('bob');
  await publish();
  await release('one', ['old']);
  writeFileSync(join(top, 'pin.json'), asOnWindows(trust.roster));
  expect((await upgrade({ roster: join(top, 'pin.json') })).status).toBe('installed');
});
