// The chain from a key to a package's hash, and what a date means.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { lockImage } from '../../src/build/lock.ts';
import { timestampOf } from '../../src/debian/dates.ts';
import { debianKeyring, readKeyring } from '../../src/debian/keyring.ts';
import { verifyInRelease } from '../../src/debian/release.ts';
import { clearSign, makeArchiveKey, startAptArchive } from '../support/apt-archive.js';
import { flipByte, tempDir, windowsVariants } from '../support/files.js';
import { assertOnlyTypedErrors, mutationsOf } from '../support/fuzz.js';
import { appWith, freshContext, hoursAgo, lockIn, projectOf, versionsIn } from './project.js';

const IN_RELEASE = '/debian/dists/trixie/InRelease';

async function setUp(settings, key) {
  const archive = await startAptArchive({}, { key });
  await archive.publish('trixie', appWith('1'), settings);
  const [dir, context] = [projectOf(), freshContext({ SANDSEAL_SNAPSHOT_URL: archive.origin })];
  const lock = async (options, more) => {
    await lockImage({ dir, ...archive.options, ...options }, { ...context, ...more });
    return versionsIn(dir).at(-1);
  };
  const edit = (change) => archive.files.set(IN_RELEASE, Buffer.from(change(String(archive.files.get(IN_RELEASE)))));
  const refuses = async (code, options) => {
    await expect(lock(options)).rejects.toMatchObject({ code, exitCode: 1 });
    expect(existsSync(join(dir, 'image.lock'))).toBe(false);
  };
  return { archive, dir, context, lock, edit, refuses };
}

describe('InRelease', () => {
  test.each([
    ['a changed byte', (text) => text.replace('Components: main', 'Components: nain')],
    ['text before the signed part', (text) => `Codename: trixie\n\n${text}`],
    ['text after the signature', (text) => `${text}SHA256:\n`],
    ['a second message', (text) => text + text],
    ['its end cut off', (text) => text.slice(0, -80)],
    ['no signature', (text) => text.split('\n\n')[1].split('-----')[0]],
  ])('is refused with %s', async (_name, change) => {
    const { edit, refuses } = await setUp();
    edit(change);
    await refuses('BAD_ARCHIVE_SIGNATURE');
  });

  test("is refused under another key, and under Debian's own keys", async () => {
    const { refuses } = await setUp();
    await refuses('BAD_ARCHIVE_SIGNATURE', { keyring: (await makeArchiveKey()).keyring });
    await refuses('BAD_ARCHIVE_SIGNATURE', { keyring: undefined });
  });

  test('needs one good signature among several', async () => {
    const [ours, other] = [await makeArchiveKey(), await makeArchiveKey()];
    const { lock } = await setUp({ key: { privateKey: [other.privateKey, ours.privateKey] } }, ours);
    expect(await lock()).toBe('lib 1');
  });

  test('is refused with a flood of signatures', async () => {
    const key = await makeArchiveKey();
    const signedBy = (count) => setUp({ key: { privateKey: Array(count).fill(key.privateKey) } }, key);
    expect(await (await signedBy(16)).lock()).toBe('lib 1');
    await (await signedBy(17)).refuses('BAD_ARCHIVE_SIGNATURE');
  });

  test('counts only while its key has not expired, whenever it says it was signed', async () => {
    const key = await makeArchiveKey({ keyExpirationTime: 86_400 * 30 });
    const { lock, refuses } = await setUp({ date: '2020-01-02' }, key);
    await refuses('BAD_ARCHIVE_SIGNATURE');
    expect(await lock({ date: '2020-01-10' })).toBe('lib 1');
  });

  test.each([
    ['WRONG_SUITE', { Codename: 'bookworm', Suite: 'oldstable' }],
    ['WRONG_SUITE', { Codename: undefined }],
    ['BAD_RELEASE', { Date: undefined }],
    ['BAD_RELEASE', { 'Valid-Until': 'soon' }],
    ['BAD_RELEASE', { SHA256: undefined, MD5Sum: '\n 0 0 main/binary-amd64/Packages' }],
  ])('gives %s for %j', async (code, fields) => (await setUp({ fields })).refuses(code));

  test('may name the suite by its alias', async () => {
    expect(await (await setUp({ fields: { Codename: 'x', Suite: 'trixie' } })).lock()).toBe('lib 1');
  });

  test('never gives other values when damaged', async () => {
    const { archive } = await setUp();
    const suite = { name: 'trixie', keyring: await readKeyring(archive.keyring) };
    const read = async (bytes) => ({ ...(await verifyInRelease(bytes, suite, hoursAgo(0), 'f')), bytes: 0, sha256: 0 });
    const valid = archive.files.get(IN_RELEASE);
    const expected = await read(valid);
    await assertOnlyTypedErrors(mutationsOf(valid), async (bytes) => expect(await read(bytes)).toEqual(expected));
    const text = Buffer.from(String(valid).split('\n\n')[1].split('-----')[0]);
    await assertOnlyTypedErrors(
      mutationsOf(text),
      async (bytes) => read(await clearSign(String(bytes), archive.key)),
      60,
    );
  });
});

describe('keys', () => {
  test("of Debian's two archives are kept apart", async () => {
    const owners = async (archive) =>
      (await debianKeyring(archive)).keys.map((key) => key.getUserIDs()[0].includes('Security'));
    expect([new Set(await owners('debian')), new Set(await owners('debian-security'))]).toEqual([
      new Set([false]),
      new Set([true]),
    ]);
  });

  test('read the same in every form', async () => {
    const { keyring, privateKey } = await makeArchiveKey();
    const { id } = await readKeyring(keyring);
    for (const [, bytes] of [
      ...windowsVariants(readFileSync(keyring, 'utf8')),
      ['binary', privateKey.toPublic().write()],
    ]) {
      expect((await readKeyring(join(tempDir({ key: bytes }), 'key'))).id).toBe(id);
    }
    for (const key of ['', 'hello'])
      await expect(readKeyring(join(tempDir({ key }), 'key'))).rejects.toMatchObject({ code: 'BAD_KEYRING' });
  });
});

describe('an index', () => {
  const indexesOf = ({ files }) => [...files.keys()].filter((path) => path.includes('binary-amd64'));

  test('that is not the signed one is refused', async () => {
    const { archive, refuses } = await setUp();
    const other = await startAptArchive({ trixie: appWith('2') });
    for (const path of indexesOf(archive)) archive.files.set(path, other.files.get(indexesOf(other)[0]));
    await refuses('DIGEST_MISMATCH');
  });

  test.each(['by-hash', 'Packages.gz'])('is found without %s', async (part) => {
    const { archive, lock } = await setUp();
    archive.files.delete(indexesOf(archive).find((path) => path.includes(part)));
    expect(await lock()).toBe('lib 1');
  });

  test.each(['plain', 'indexes', 'releases'])('is not taken on trust from the cache (%s)', async (kind) => {
    const { lock, context } = await setUp();
    await lock({ date: hoursAgo(0) });
    for (const folder of new Set(['plain', kind])) {
      const entries = readdirSync(join(context.cache, 'debian', folder), { recursive: true, withFileTypes: true });
      for (const entry of entries.filter((one) => one.isFile())) flipByte(join(entry.parentPath, entry.name), 100);
    }
    const offline = await lock({ date: hoursAgo(0) }, { offline: true }).catch(({ code }) => code);
    expect(offline).toBe({ plain: 'lib 1', indexes: 'DIGEST_MISMATCH', releases: 'OFFLINE' }[kind]);
    expect(await lock()).toBe('lib 1');
  });
});

describe('the date', () => {
  const snapshotAt = (hours) => `/archive/debian/${timestampOf(hoursAgo(hours))}`;

  test('decides whether Valid-Until has passed', async () => {
    const { lock, refuses } = await setUp({ date: hoursAgo(100), validUntil: hoursAgo(50) });
    await refuses('RELEASE_EXPIRED');
    expect(await lock({ date: hoursAgo(50) })).toBe('lib 1');
  });

  test("before the mirror's release goes to the snapshot service", async () => {
    const { archive, lock, dir } = await setUp();
    await expect(lock({ date: hoursAgo(50) })).rejects.toMatchObject({
      exitCode: 3,
      message: expect.stringContaining('which is after'),
    });
    await archive.publish('trixie', appWith('0.9'), { date: hoursAgo(60), root: snapshotAt(50) });
    expect(await lock({ date: hoursAgo(50) })).toBe('lib 0.9');
    expect(lockIn(dir)).toMatchObject({ date: hoursAgo(50), suites: [{ date: hoursAgo(60) }] });
  });

  test('takes in a release that reached the snapshot service late, but none signed later', async () => {
    const { archive, lock } = await setUp();
    await archive.publish('trixie', appWith('0.7'), { date: hoursAgo(60), root: snapshotAt(50) });
    await archive.publish('trixie', appWith('0.8'), { date: hoursAgo(50.1), root: snapshotAt(49) });
    await archive.publish('trixie', appWith('0.9'), { date: hoursAgo(45), root: snapshotAt(44) });
    expect(await lock({ date: hoursAgo(50) })).toBe('lib 0.8');
  });

  test('is served by the cache once the mirror has moved on, but only as far as the cache has seen', async () => {
    const { archive, lock } = await setUp({ date: hoursAgo(100) });
    await lock({ date: hoursAgo(50) });
    await archive.publish('trixie', appWith('2'), { date: hoursAgo(10) });
    expect([
      await lock(),
      await lock({ date: hoursAgo(60) }),
      await lock({ date: hoursAgo(50) }, { offline: true }),
    ]).toEqual(['lib 2', 'lib 1', 'lib 1']);
    await expect(lock({ date: hoursAgo(30) })).rejects.toMatchObject({
      exitCode: 3,
      hint: expect.stringContaining(hoursAgo(50)),
    });
  });

  test('is not served by the cache in place of a forged answer', async () => {
    const { lock, edit } = await setUp();
    await lock({ date: hoursAgo(0) });
    edit((text) => text.replace('main', 'nain'));
    await expect(lock({ date: hoursAgo(0) })).rejects.toMatchObject({ code: 'BAD_ARCHIVE_SIGNATURE' });
  });

  test('never gives an older release than one already seen', async () => {
    const { archive, lock, context } = await setUp();
    await lock();
    await archive.publish('trixie', appWith('0.9'), { date: hoursAgo(500) });
    expect(await lock()).toBe('lib 1');
    expect(context.warnings).toEqual([expect.stringContaining('is behind')]);
  });

  test('is not served by a newer release in the cache that has expired', async () => {
    const { archive, lock } = await setUp({ date: hoursAgo(100), validUntil: hoursAgo(50) });
    await lock({ date: hoursAgo(60) });
    await archive.publish('trixie', appWith('0.9'), { date: hoursAgo(500) });
    await expect(lock()).rejects.toMatchObject({ code: 'RELEASE_EXPIRED' });
  });

  test('may not be in the future', async () => {
    await expect((await setUp()).lock({ date: hoursAgo(-24) })).rejects.toMatchObject({
      code: 'BAD_DATE',
      exitCode: 2,
    });
  });
});

describe('an extra repository', () => {
  async function withVendor(suite, published, keyOf = (vendor) => vendor.keyring) {
    const debian = await startAptArchive({});
    await debian.publish('trixie', appWith('1'), { date: '2025-01-01' });
    const vendor = await startAptArchive({ [published]: [{ name: 'runsc', Depends: 'lib' }] });
    const more = `[[repository]]\nname = "vendor"\nurl = "${vendor.url}"\nsuite = "${suite}"\nkey = "vendor.asc"`;
    const dir = projectOf({ packages: ['runsc'], more }, { 'vendor.asc': readFileSync(keyOf(vendor, debian)) });
    return { dir, lock: (date) => lockImage({ dir, date, ...debian.options }, freshContext()) };
  }

  test.each(['{date}', '20250301'])('with the suite %s may be signed after that day', async (suite) => {
    const { dir, lock } = await withVendor(suite, '20250301');
    await lock('2025-03-01');
    expect(lockIn(dir).platforms['linux/amd64'].packages.map(({ archive }) => archive)).toEqual(['debian', 'vendor']);
  });

  test('without a date serves only the present', async () => {
    const { lock } = await withVendor('release', 'release');
    await expect(lock('2025-03-01')).rejects.toMatchObject({ exitCode: 3 });
    await lock();
  });

  test('counts only under its own key', async () => {
    const { lock } = await withVendor('release', 'release', (_vendor, debian) => debian.keyring);
    await expect(lock()).rejects.toMatchObject({ code: 'BAD_ARCHIVE_SIGNATURE' });
  });
});
