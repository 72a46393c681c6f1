// What a roster means for a client: withdrawn keys and their marks, revoked releases, rebuilders and air gaps.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { imageFolder } from '../../src/client/state.ts';
import {
  attestImage,
  copyImage,
  imageStatus,
  loadArchive,
  openSandbox,
  prepareArchive,
  publishSignatures,
  signImage,
  storeSignatures,
  upgradeImage,
  verifyImage,
  verifyLocal,
} from '../../src/index.ts';
import { REBUILD_PREDICATE } from '../../src/trust/verify/roster/rebuilders.ts';
import { NAME, newClient, refusal } from '../client/releases.js';
import { CLI, PROJECT, run, sandseal } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { KEYS, keysOf, publishedProject } from './holders.js';

const HUGE = Number.MAX_SAFE_INTEGER;
const offline = () => newClient({ engine: 'none' });
const pack = async (options, client = offline()) =>
  (await prepareArchive({ ...options, output: join(tempDir(), 'release.tar') }, client)).output;
const withKey = ({ roster: _roster, ...trust }, ...names) => ({ ...trust, keys: names.map((name) => KEYS[name].pub) });

test('a client follows every rotation that it missed, from its pinned root', async () => {
  const { change, release, upgrade, trust, client } = await publishedProject();
  await change({ root: keysOf('cat') }, ['ann', 'bob', 'cat']);
  await change({ root: keysOf('dan'), release: keysOf('spare') }, ['cat', 'dan']);
  await change({ release: keysOf('new') }, ['dan']);
  await release('one', ['old', 'spare']);
  await expect(upgrade()).rejects.toMatchObject({
    ...refusal('BAD_SIGNATURE'),
    hint: expect.stringContaining('withdrawn'),
  });
  const { digest } = await release('one', ['new']);
  await upgrade();
  expect((await verifyLocal(trust, client)).digest).toBe(digest);
  const laterPin = readFileSync(trust.roster.replace('1.root', '2.root'), 'utf8');
  expect((await verifyLocal({ ...trust, roster: laterPin }, client)).digest).toBe(digest);
});

describe('once a key is withdrawn', () => {
  test.each([HUGE, Math.floor(Date.now() / 1000) + 9999, 999_999])(
    'the mark %i that it ran up is forgotten, and its honest mark is not',
    async (stolen) => {
      const { change, release, upgrade, trust, client } = await publishedProject({ release: keysOf('old', 'spare') });
      await release('older', ['spare'], { sequence: 100 });
      await upgrade();
      await release('honest', ['old'], { sequence: 200 });
      await upgrade();
      await release('evil', ['old'], { sequence: stolen });
      await upgrade();
      await release('eviller', ['old'], { sequence: Math.min(stolen + 1, HUGE) - Number(stolen === HUGE) });
      await upgrade().catch(() => {});
      await release('next', ['spare'], { sequence: 300 });
      await expect(upgrade()).rejects.toMatchObject(refusal('ROLLBACK'));

      await change({ release: keysOf('spare') });
      await release('older', []);
      await expect(upgrade()).rejects.toMatchObject(refusal('ROLLBACK', /sequence 200/));
      await expect(verifyLocal(trust, client)).rejects.toMatchObject(refusal('BAD_SIGNATURE'));
      await release('next', []);
      expect((await upgrade()).status).toBe('installed');
      expect((await imageStatus({}, client)).images[0].mark).toEqual({ sequence: 300 });
    },
  );

  test('a high mark stays if a key that still counts had set it', async () => {
    const { change, release, upgrade } = await publishedProject({ release: keysOf('old', 'spare') });
    await release('one', ['old', 'spare'], { sequence: 4e12 });
    await upgrade();
    await change({ release: keysOf('spare') });
    await release('older', ['spare'], { sequence: 3e12 });
    await expect(upgrade()).rejects.toMatchObject(refusal('ROLLBACK'));
  });

  test("a thief's modest mark goes when the release is revoked", async () => {
    const { change, release, upgrade } = await publishedProject();
    await release('one', ['old'], { sequence: 1 });
    await upgrade();
    const evil = await release('evil', ['old'], { sequence: 50 });
    await upgrade();
    await change({ release: keysOf('new') });
    await release('two', ['new'], { sequence: 2 });
    await expect(upgrade()).rejects.toMatchObject(refusal('ROLLBACK'));
    await change({ revoked: { digests: [evil.digest] } });
    expect((await upgrade()).sequence).toBe(2);
  });

  test('an old release that is revoked does not take the honest marks after it along', async () => {
    const { change, release, upgrade } = await publishedProject({ release: keysOf('old', 'spare') });
    const flawed = await release('flawed', ['old'], { sequence: 100 });
    await upgrade();
    await release('older', ['spare'], { sequence: 150 });
    await release('honest', ['old'], { sequence: 200 });
    await upgrade();
    await change({ release: keysOf('spare'), revoked: { digests: [flawed.digest] } });
    await release('older', []);
    await expect(upgrade()).rejects.toMatchObject(refusal('ROLLBACK', /sequence 200/));
    await release('next', ['spare'], { sequence: 300 });
    expect((await upgrade()).sequence).toBe(300);
  });

  test("a thief's rollback no longer bars the image that it went back from", async () => {
    const [stolen, fresh] = [
      ['old', 'spare'],
      ['new', 'rita'],
    ];
    const { change, release, upgrade } = await publishedProject({ release: { ...keysOf(...stolen), threshold: 2 } });
    const created = '2024-02-01T00:00:00Z';
    const good = await release('good', stolen, { created, sequence: 100 });
    await upgrade();
    await release('evil', stolen, { created: '2024-01-01T00:00:00Z', sequence: HUGE, rollback: true });
    await upgrade();
    await change({ release: { ...keysOf(...fresh), threshold: 2 } });
    await release('good', fresh, { created, sequence: 101 });
    expect((await upgrade()).digest).toBe(good.digest);
  });

  test('publish follows the roster too, and moves latest off the stolen release', async () => {
    const { change, release, trust, image } = await publishedProject();
    const honest = await release('honest', ['old'], { sequence: 1 });
    await release('evil', ['old'], { sequence: HUGE });
    await change({ release: keysOf('new') });
    const publish = async (signer) => {
      const signatures = tempDir();
      await signImage({
        image: `${image}@${honest.digest}`,
        name: NAME,
        key: KEYS[signer].key,
        tlog: false,
        output: signatures,
      });
      return publishSignatures({ ...trust, signatures }, offline());
    };
    await expect(publish('old')).rejects.toMatchObject(refusal('BAD_SIGNATURE'));
    expect((await publish('new')).digest).toBe(honest.digest);
  });
});

test.each([true, false])(
  'a client that used a key keeps its release and its mark (older state: %s)',
  async (isOlder) => {
    const { release, upgrade, trust, client } = await publishedProject();
    await release('older', ['old'], { sequence: 4e12 });
    const { digest } = await release('one', ['old'], { sequence: 5e12 });
    await upgradeImage(withKey(trust, 'old'), client);
    const file = join(imageFolder(NAME, client), 'state.json');
    if (isOlder)
      writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, 'utf8')), markDetails: undefined }));
    expect((await verifyLocal(trust, client)).digest).toBe(digest);
    await release('older', []);
    await expect(upgrade()).rejects.toMatchObject(refusal('ROLLBACK'));
  },
);

test('an older state keeps its mark when the installed release is revoked', async () => {
  const { change, release, upgrade, trust, client } = await publishedProject();
  await release('older', ['old'], { sequence: 1 });
  const { digest } = await release('flawed', ['old'], { sequence: 2 });
  await upgradeImage(withKey(trust, 'old'), client);
  const file = join(imageFolder(NAME, client), 'state.json');
  writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, 'utf8')), markDetails: undefined }));
  await change({ revoked: { digests: [digest] } });
  await release('older', []);
  await expect(upgrade()).rejects.toMatchObject(refusal('ROLLBACK'));
  await release('mended', ['old'], { sequence: 3 });
  expect((await upgrade()).sequence).toBe(3);
});

test("the roster's lowest sequence protects a new client", async () => {
  const { release, upgrade } = await publishedProject({ release: { ...keysOf('old'), 'min-sequence': 2 } });
  await release('one', ['old'], { sequence: 1 });
  await expect(upgrade({ minSequence: 0 })).rejects.toMatchObject(refusal('ROLLBACK', /lowest acceptable/));
  await release('two', ['old'], { sequence: 2 });
  expect((await upgrade()).sequence).toBe(2);
});

test.each(['index', 'platform'])(
  'a release that is revoked by the digest of its %s stops, by every route',
  async (level) => {
    const { change, release, upgrade, trust, client, image } = await publishedProject();
    const made = await release('one', ['old']);
    await upgrade();
    const digest = level === 'index' ? made.digest : made.images[0].digest;
    await change({ revoked: { digests: [{ digest: `${NAME}@${digest}`, reason: 'its parser has a hole' }] } });
    const revoked = { ...refusal('REVOKED', /its parser has a hole/), hint: expect.stringContaining('image upgrade') };
    await expect(upgrade({ image: `${image}@${made.images[0].digest}` })).rejects.toMatchObject(revoked);
    for (const check of [upgradeImage, verifyLocal, openSandbox, verifyImage, storeSignatures]) {
      await expect(check(trust, client)).rejects.toMatchObject(revoked);
    }
    await release('two', ['old'], { sequence: HUGE });
    await upgrade();
    await verifyLocal(trust, client);
  },
);

test('a revoked latest keeps its place in the order for publish, as it does for clients', async () => {
  const signers = ['old', 'spare'];
  const { change, release, upgrade, trust, image } = await publishedProject({
    release: { ...keysOf(...signers), threshold: 2 },
  });
  const good = await release('good', signers, { created: '2024-01-01T00:00:00Z', sequence: 1 });
  const flawed = await release('flawed', signers, { created: '2024-02-01T00:00:00Z', sequence: 2 });
  await upgrade();
  await change({ revoked: { digests: [flawed.digest] } });
  const publish = async (signing) => {
    const signatures = tempDir();
    for (const signer of signers) {
      const [key, output] = [KEYS[signer].key, join(signatures, signer)];
      await signImage({ image: `${image}@${good.digest}`, name: NAME, key, tlog: false, output, ...signing });
    }
    return publishSignatures({ ...trust, signatures }, offline());
  };
  await expect(publish({ sequence: 3 })).rejects.toMatchObject(refusal('ROLLBACK', /lacks a new rollback/));
  await publish({ sequence: 4, rollback: true });
  expect((await upgrade()).digest).toBe(good.digest);
});

test('a release needs its rebuilders, whose statements travel with it', async () => {
  const { release, upgrade, trust, image, client } = await publishedProject({
    rebuilders: { ...keysOf('rita', 'ralf'), threshold: 2 },
  });
  await release('one', ['old']);
  const attest = (who, more) =>
    attestImage({
      image,
      name: NAME,
      key: KEYS[who].key,
      tlog: false,
      type: REBUILD_PREDICATE,
      predicate: {},
      ...more,
    });
  await attest('rita');
  await attest('rita', { predicate: { again: true } });
  await attest('old');
  await attest('ralf', { type: 'https://example.com/other' });
  await attest('ralf', { name: 'registry.example/acme/other' });
  await expect(upgrade()).rejects.toMatchObject({
    ...refusal('NOT_REBUILT', /by 1 rebuilder/),
    hint: expect.stringContaining('ralf.pub'),
  });
  await attest('ralf', { format: 'bundle' });
  await upgrade();
  const file = await pack({ ...trust, installed: true }, client);
  expect((await loadArchive({ ...trust, file }, offline())).status).toBe('installed');
});

describe('across an air gap', () => {
  test('an archive carries the roster whoever made it, and a newer roster is kept beside a refused release', async () => {
    const { change, release, trust, client } = await publishedProject({ release: keysOf('old', 'spare') });
    await release('older', ['spare'], { sequence: 1 });
    await release('one', ['old'], { sequence: 2 });
    const first = await pack(withKey(trust, 'old'));
    await loadArchive({ ...trust, file: first }, client);

    await change({ release: keysOf('spare') });
    await release('older', []);
    const second = await pack(trust);
    await expect(loadArchive({ ...trust, file: second }, client)).rejects.toMatchObject(refusal('ROLLBACK'));
    await expect(verifyLocal(trust, client)).rejects.toMatchObject(refusal('BAD_SIGNATURE'));
    await expect(loadArchive({ ...trust, file: first }, client)).rejects.toMatchObject(refusal('ROSTER_ROLLBACK'));
    await expect(loadArchive({ ...trust, file: first, force: true }, client)).rejects.toMatchObject(
      refusal('BAD_SIGNATURE'),
    );
    expect((await loadArchive({ ...withKey(trust, 'old'), file: first }, offline())).status).toBe('installed');
  });

  test('an archive of the installed release warns if its roster has run out', async () => {
    const { release, upgrade, trust, client } = await publishedProject({ freshness: keysOf('ci') });
    await release('one', ['old']);
    await upgrade();
    const warnings = [];
    const onProgress = ({ type, message }) => type === 'warning' && warnings.push(message);
    await pack({ ...trust, installed: true }, { ...client, onProgress });
    expect(warnings).toEqual([]);
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 15 * 86_400_000 });
    onTestFinished(() => vi.useRealTimers());
    const file = await pack({ ...trust, installed: true }, { ...client, onProgress });
    await expect(loadArchive({ ...trust, file }, offline())).rejects.toMatchObject(refusal('ROSTER_STALE'));
    expect(warnings).toEqual([expect.stringContaining('roster ran out')]);
  });

  test('copy carries it, from a store or an archive, and never over a newer one', async () => {
    const { change, release, trust, image, upgrade } = await publishedProject();
    await release('one', ['old']);
    const [mirror, plain] = [`oci:${tempDir()}`, `oci-archive:${join(tempDir(), 'plain.tar')}`];
    const archive = `oci-archive:${await pack(trust)}`;
    await copyImage({ source: archive, destination: mirror });
    expect((await upgrade({ image: mirror })).status).toBe('installed');
    await change({ release: keysOf('old', 'new') });
    await copyImage({ source: image, destination: plain });
    await copyImage({ source: plain, destination: mirror });
    await copyImage({ source: archive, destination: mirror });
    await release('one', ['new']);
    await upgrade();
    expect((await upgrade({ image: mirror }).catch((error) => error)).code).not.toBe('ROSTER_ROLLBACK');
    const file = plain.replace('oci-archive:', '');
    expect((await loadArchive({ ...trust, file }, offline())).status).toBe('installed');
  });

  test('copy keeps a roster that starts from another root, and updates its own', async () => {
    const [red, blue] = [await publishedProject(), await publishedProject({ name: 'registry.example/acme/blue' })];
    await red.release('one', ['old']);
    await blue.release('two', []);
    for (const project of [red, blue]) await project.change({ release: keysOf('old', 'new') });
    await blue.change({ release: keysOf('new') });
    const shared = `oci:${tempDir()}`;
    const warnings = [];
    const onProgress = ({ type, message }) => type === 'warning' && warnings.push(message);
    const copy = ({ image }, tag) => copyImage({ source: image, destination: `${shared}:${tag}` }, { onProgress });
    await copy(red, 'red');
    await copy(blue, 'blue');
    expect((await red.upgrade({ image: `${shared}:red` })).status).toBe('installed');
    await red.change({ release: keysOf('old') });
    await red.upgrade();
    await copy(red, 'red');
    expect((await red.upgrade({ image: `${shared}:red` })).status).toBe('up-to-date');
    expect(warnings).toEqual([expect.stringContaining('starts from another root')]);
  });
});

test('sandseal.toml pins a roster, a flag replaces it, and verify-local opens no connection', async () => {
  const { release, top, image } = await publishedProject();
  await release('one', ['old']);
  const config = join(top, 'sandseal.toml');
  writeFileSync(
    config,
    `home = "home"\n[image.box]\nname = "${NAME}"\nsource = "${image}"\nroster = "roster/metadata/1.root.json"\ntlog = false\n`,
  );
  const flags = ['--config', config, '--engine', 'none'];
  expect((await sandseal(['image', 'upgrade', ...flags])).code).toBe(0);
  const guard = ['--import', join(PROJECT, 'tests/client/no-connection.js')];
  expect((await run(process.execPath, [...guard, CLI, 'image', 'verify-local', ...flags])).code).toBe(0);
  expect((await sandseal(['image', 'verify-local', ...flags, '--key', KEYS.new.pub])).code).toBe(1);
});
