// TUF's list of attacks, as a registry or the thief of a freshness key would make them.
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import {
  getManifest,
  publishSignatures,
  refreshRoster,
  signImage,
  storeSignatures,
  verifyLocal,
} from '../../src/index.ts';
import { ROSTER_TAG } from '../../src/oci/evidence-tags.ts';
import { describeBlob, makeManifest } from '../../src/oci/manifest.ts';
import { readStore, updateStore } from '../../src/oci/open.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { ROSTER_TYPE } from '../../src/oci/roster-tag.ts';
import { servedFiles } from '../../src/trust/verify/roster/follow.ts';
import { newClient, refusal } from '../client/releases.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { mockRegistry } from '../support/mock-registry.js';
import { forge, KEYS, keyIdOf, keysOf, newProject, publishedProject, travel } from './holders.js';

describe('a registry that changes the roster', async () => {
  const project = await publishedProject({ freshness: keysOf('ci') });
  const { serve, upgrade } = project;
  const first = project.files();
  await project.change({ release: keysOf('old', 'new') });
  const second = project.files();
  await project.release('one', ['old']);
  const other = (await publishedProject({ name: 'registry.example/acme/other' })).files();

  const withRoot = (change, signers = ['ann', 'bob']) => ({
    ...second,
    '2.root.json': forge(second['2.root.json'], change, signers),
  });
  const without = (name) => Object.fromEntries(Object.entries(second).filter(([one]) => one !== name));
  const twice = (signed) => {
    signed.keys.twin = signed.keys[keyIdOf('ann')];
    signed.roles.root.keyids = [keyIdOf('ann'), 'twin'];
  };
  const unchanged = () => {};

  test.each([
    ['too few keys', 'ROSTER_THRESHOLD', () => withRoot(unchanged, ['ann'])],
    [
      'keys that are not its own',
      'ROSTER_THRESHOLD',
      () => withRoot(unchanged, ['old', ['new', keyIdOf('bob')], 'ann']),
    ],
    [
      'changed terms',
      'ROSTER_THRESHOLD',
      () => ({ ...second, '2.root.json': second['2.root.json'].replace('new.pub', 'x.pub') }),
    ],
    ['one signature twice', 'ROSTER_REPEATED_KEY', () => withRoot(unchanged, ['ann', 'ann'])],
    ['one key under two ids', 'ROSTER_REPEATED_KEY', () => withRoot(twice, ['ann', 'bob', ['ann', 'twin']])],
    ['a version far ahead', 'ROSTER_FAST_FORWARD', () => withRoot((signed) => Object.assign(signed, { version: 99 }))],
    [
      'a gap',
      'ROSTER_FAST_FORWARD',
      () => ({
        ...second,
        '9.root.json': forge(second['2.root.json'], (signed) => Object.assign(signed, { version: 9 }), ['ann', 'bob']),
      }),
    ],
    [
      'a timestamp far ahead',
      'ROSTER_FAST_FORWARD',
      () => ({
        ...second,
        'timestamp.json': forge(second['timestamp.json'], (signed) => Object.assign(signed, { version: 2 ** 50 }), [
          'ci',
        ]),
      }),
    ],
    ['an old root under a new name', 'ROSTER_ROLLBACK', () => ({ ...second, '2.root.json': first['1.root.json'] })],
    ['an old snapshot', 'ROSTER_MISMATCH', () => ({ ...second, 'snapshot.json': first['snapshot.json'] })],
    ['old targets', 'ROSTER_MISMATCH', () => ({ ...second, 'targets.json': first['targets.json'] })],
    ['a new timestamp, with the new root hidden', 'ROSTER_MISMATCH', () => without('2.root.json')],
    ['no timestamp', 'ROSTER_MISMATCH', () => without('timestamp.json')],
    [
      'a timestamp by a stranger',
      'ROSTER_THRESHOLD',
      () => ({ ...second, 'timestamp.json': forge(second['timestamp.json'], unchanged, ['old']) }),
    ],
    ['an endless file', 'ROSTER_TOO_LARGE', () => ({ ...second, 'targets.json': ' '.repeat(600_000) })],
    [
      'endless versions',
      'ROSTER_TOO_LARGE',
      () => Object.fromEntries(Array.from({ length: 1100 }, (_, i) => [`${i + 1}.root.json`, ''])),
    ],
    ["another repository's roster", 'WRONG_ROSTER', () => other],
    [
      'a version that renames it',
      'WRONG_ROSTER',
      () => ({ ...withRoot((signed) => Object.assign(signed.sandseal, { name: 'x.example/y' })), '3.root.json': '' }),
    ],
    [
      'a file that is cut short',
      'BAD_ROSTER',
      () => ({ ...second, '2.root.json': second['2.root.json'].slice(0, 300) }),
    ],
    [
      'a term that this client does not know',
      'BAD_ROSTER',
      () => withRoot((signed) => Object.assign(signed.sandseal, { witnesses: 2 })),
    ],
    ['no root', 'BAD_ROSTER', () => ({})],
  ])('%s is %s', async (_attack, code, files) => {
    await serve(files());
    await expect(upgrade({}, newClient({ engine: 'none' }))).rejects.toMatchObject(refusal(code));
  });

  test('the honest roster installs, and the older one is then refused', async () => {
    await serve(second);
    expect((await upgrade()).status).toBe('installed');
    await serve(first);
    await expect(upgrade()).rejects.toMatchObject(refusal('ROSTER_ROLLBACK'));
    await expect(upgrade({ check: true })).rejects.toMatchObject(refusal('ROSTER_ROLLBACK'));
  });

  test('a good version is kept although the one after it is bad', async () => {
    const client = newClient({ engine: 'none' });
    await serve({ ...second, '3.root.json': '{}' });
    await expect(upgrade({}, client)).rejects.toMatchObject(refusal('BAD_ROSTER'));
    await serve(first);
    await expect(upgrade({}, client)).rejects.toMatchObject(refusal('ROSTER_ROLLBACK'));
  });

  test('a blob that claims to be endless is not fetched, and an image under the tag is no roster', async () => {
    const layers = [{ ...describeBlob(ROSTER_TYPE, Buffer.from('x')), size: 2 ** 40 }];
    await updateStore(parseReference(project.image), {}, async (store) => {
      const { body } = await store.getManifest(ROSTER_TAG);
      await store.putManifest(makeManifest({ ...body, layers }), ROSTER_TAG);
    });
    await expect(upgrade()).rejects.toMatchObject(refusal('ROSTER_TOO_LARGE'));
    await makeImage(`${project.image}:${ROSTER_TAG}`);
    await expect(upgrade()).rejects.toMatchObject(refusal('BAD_ROSTER'));
  });
});

test('a source that hides the roster is refused, also by a new client', async () => {
  const { sign, release, upgrade } = await newProject();
  await sign('ann');
  await release('one', ['old']);
  await expect(upgrade()).rejects.toMatchObject(refusal('ROSTER_THRESHOLD'));
  await sign('bob');
  await expect(upgrade()).rejects.toMatchObject(refusal('ROSTER_MISSING'));
});

test('a pin must be a root of this repository, and stands alone', async () => {
  const { release, upgrade, dir } = await publishedProject();
  await release('one', ['old']);
  await expect(upgrade({ name: 'registry.example/acme/other' })).rejects.toMatchObject(refusal('WRONG_ROSTER'));
  await expect(upgrade({ roster: `${dir}/metadata/targets.json` })).rejects.toMatchObject({
    kind: 'invalid',
    code: 'BAD_ROSTER',
  });
  await expect(upgrade({ keys: [KEYS.new.pub] })).rejects.toMatchObject({ kind: 'invalid', code: 'USAGE' });
  await expect(upgrade({ threshold: 2 })).rejects.toMatchObject({ code: 'THRESHOLD' });
});

test('a pin that meets its threshold with one key under two ids is refused', async () => {
  const { files, release, upgrade } = await publishedProject();
  await release('one', ['old']);
  const withTwin = (signed) => {
    signed.keys.twin = signed.keys[keyIdOf('ann')];
    signed.roles.root.keyids = [keyIdOf('ann'), 'twin'];
  };
  const folder = tempDir({ 'root.json': forge(files()['1.root.json'], withTwin, ['ann', ['ann', 'twin']]) });
  await expect(upgrade({ roster: `${folder}/root.json` })).rejects.toThrow(/counts one key more than once/);
  expect(await upgrade()).toMatchObject({ status: 'installed' });
});

test('an expired roster blocks new installs, and the installed release keeps working', async () => {
  const { release, upgrade, trust, client } = await publishedProject();
  const { digest } = await release('one', ['old']);
  travel(729);
  await upgrade();
  travel(2);
  await release('two', ['old']);
  await expect(upgrade()).rejects.toMatchObject(refusal('ROSTER_EXPIRED', /expired at/));
  expect((await verifyLocal(trust, client)).digest).toBe(digest);
});

describe('with freshness', () => {
  async function freshProject() {
    const project = await publishedProject({ freshness: keysOf('ci') });
    const refresh = (holder = 'ci', options = {}) =>
      refreshRoster({ dir: project.dir, image: project.image, key: KEYS[holder].key, ...options });
    return { ...project, refresh };
  }

  test('a frozen source is told from one that is up to date', async () => {
    const { release, upgrade, refresh, trust, client, publish } = await freshProject();
    await release('one', ['old']);
    await upgrade();
    travel(15);
    await expect(upgrade()).rejects.toMatchObject(refusal('ROSTER_STALE'));
    await expect(upgrade({}, newClient({ engine: 'none' }))).rejects.toMatchObject(refusal('ROSTER_STALE'));
    await verifyLocal(trust, client);
    await expect(refresh('old')).rejects.toMatchObject({ code: 'WRONG_SIGNER' });
    await refresh();
    // The folder's timestamp is older, and must not undo the refresh.
    await publish();
    expect((await upgrade()).status).toBe('up-to-date');
  });

  test('a roster in a registry is refreshed too', async () => {
    const registry = await mockRegistry();
    onTestFinished(() => registry.close());
    const image = `${registry.host}/acme/sandbox`;
    const { dir, release, upgrade } = await publishedProject({ freshness: keysOf('ci') }, image);
    await release('one', ['old']);
    travel(15);
    await refreshRoster({ dir, image, key: KEYS.ci.key });
    expect((await upgrade()).status).toBe('installed');
  });

  test('a fresh roster beside an old latest is being held back, for clients and for the next refresh', async () => {
    const { release, upgrade, refresh, image } = await freshProject();
    const one = await release('one', ['old'], { sequence: 1 });
    await upgrade();
    const two = await release('two', ['old'], { sequence: 2 });
    expect((await refresh()).latest).toEqual({ digest: two.digest, sequence: 2 });
    await release('one', []);
    await expect(upgrade()).rejects.toMatchObject(refusal('HELD_BACK'));
    await expect(refresh()).rejects.toMatchObject(refusal('HELD_BACK'));
    expect((await upgrade({ image: `${image}@${one.digest}` })).status).toBe('up-to-date');
    await release('three', ['old'], { sequence: 3 });
    expect((await upgrade()).status).toBe('installed');
  });

  test("publishing the folder's timestamp over an announcement is not silent", async () => {
    const { release, refresh, publish } = await freshProject();
    const warnings = [];
    const onProgress = ({ type, message }) => type === 'warning' && warnings.push(message);
    const { digest } = await release('one', ['old']);
    await refresh();
    await publish({}, { onProgress });
    expect(warnings).toEqual([]);
    travel(1);
    await refresh('ci', { image: undefined });
    await publish({}, { onProgress });
    expect(warnings).toEqual([expect.stringContaining(`no longer announces ${digest}`)]);
  });

  test('store-signatures is not held back either', async () => {
    const { release, refresh, trust, client, image } = await freshProject();
    const one = await release('one', ['old'], { sequence: 1 });
    const two = await release('two', ['old'], { sequence: 2 });
    await refresh();
    expect((await storeSignatures(trust, newClient({ engine: 'none' }))).digest).toBe(two.digest);
    await release('one', []);
    await expect(storeSignatures(trust, client)).rejects.toMatchObject(refusal('HELD_BACK'));
    expect((await storeSignatures({ ...trust, image: `${image}@${one.digest}` }, client)).digest).toBe(one.digest);
  });

  test('publish does not move latest below the announced release', async () => {
    const { release, refresh, trust, image, upgrade } = await freshProject();
    await release('five', ['old'], { sequence: 5 });
    await refresh();
    const { digest } = await release('other', []);
    const unsigned = await release('unsigned', []);
    const publish = async (sequence) => {
      const signatures = tempDir();
      const signing = { name: trust.name, key: KEYS.old.key, tlog: false, sequence, output: signatures };
      await signImage({ image: `${image}@${digest}`, ...signing });
      return publishSignatures({ ...trust, signatures }, newClient());
    };
    await expect(publish(3)).rejects.toMatchObject(refusal('HELD_BACK'));
    expect((await getManifest({ reference: image })).digest).toBe(unsigned.digest);
    await publish(6);
    expect((await upgrade()).digest).toBe(digest);
  });

  describe('a refresh beside an old latest', () => {
    async function heldBack() {
      const project = await freshProject();
      await project.release('one', ['old'], { sequence: 1 });
      const two = await project.release('two', ['old'], { sequence: 2 });
      await project.refresh();
      const served = await readStore(parseReference(project.image), {}, servedFiles);
      await project.upgrade();
      await project.release('one', []);
      const { dir, image } = project;
      const warnings = [];
      const onProgress = ({ type, message }) => type === 'warning' && warnings.push(message);
      const refresh = (machine = newClient()) =>
        refreshRoster({ dir, image, key: KEYS.ci.key }, { ...machine, onProgress });
      return { ...project, two, served, warnings, refresh };
    }

    test.each([
      ['has expired', () => travel(15)],
      ['was removed', ({ serve, served }) => serve({ ...served, 'timestamp.json': undefined })],
    ])('is refused although the timestamp %s', async (_how, spoil) => {
      const world = await heldBack();
      await spoil(world);
      await expect(world.refresh()).rejects.toMatchObject(refusal('HELD_BACK'));
      await world.release('two', []);
      expect([(await world.refresh()).latest.digest, world.warnings]).toEqual([world.two.digest, []]);
    });

    test.each([
      ['is gone', () => undefined],
      ['is by a stranger', (text) => forge(text, () => {}, ['old'])],
    ])('warns if the announcement %s, and is refused by a machine that has seen it', async (_how, spoil) => {
      const { serve, served, refresh, warnings, client } = await heldBack();
      await serve({ ...served, 'targets.json': spoil(served['targets.json']) });
      await expect(refresh(client)).rejects.toMatchObject(refusal('HELD_BACK'));
      warnings.length = 0;
      expect((await refresh()).latest.sequence).toBe(1);
      expect(warnings).toEqual([expect.stringContaining('would not be noticed')]);
    });

    test('goes through under a new root, which ends what the old one announced', async () => {
      const { change, refresh, warnings, client } = await heldBack();
      await change({ release: keysOf('old', 'new') });
      expect([(await refresh(client)).latest.sequence, warnings]).toEqual([1, []]);
    });
  });

  test('an older timestamp is a rollback, and a new root recovers from one that a thief ran up', async () => {
    const { release, upgrade, refresh, serve, files, change } = await freshProject();
    await release('one', ['old']);
    const honest = files();
    travel(300);
    await refresh();
    vi.useRealTimers();
    await upgrade();
    await serve(honest);
    await expect(upgrade()).rejects.toMatchObject(refusal('ROSTER_ROLLBACK'));
    await change({ freshness: keysOf('spare') });
    expect((await upgrade()).status).toBe('up-to-date');
  });

  test('refresh does not vouch for a version that the holders have left, nor for a draft', async () => {
    const { edit, sign, refresh, dir } = await freshProject();
    edit({ release: keysOf('new') });
    await sign('ann');
    expect((await refresh()).version).toBe(1);
    await expect(refresh('ci', { image: undefined })).rejects.toMatchObject(refusal('ROSTER_INCOMPLETE'));
    await sign('bob');
    await expect(refresh()).rejects.toMatchObject(refusal('ROSTER_ROLLBACK'));
    expect(await refreshRoster({ dir, key: KEYS.ci.key })).toMatchObject({ version: 2 });
    const empty = `oci:${tempDir()}`;
    await makeImage(empty);
    await expect(refresh('ci', { image: empty })).rejects.toMatchObject(refusal('ROSTER_MISSING'));
  });
});
