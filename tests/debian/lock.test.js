import { appendFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { lockImage } from '../../src/build/lock.ts';
import { findProgram } from '../../src/io/subprocess.ts';
import { startAptArchive } from '../support/apt-archive.js';
import { runOk, sandseal, sandsealOk } from '../support/cli.js';
import { tempDir, windowsVariants } from '../support/files.js';
import { appWith, freshContext, hoursAgo, lockIn, projectOf, specOf, versionsIn } from './project.js';

const archive = await startAptArchive({ trixie: appWith('1') });
const lock = (dir, options) => lockImage({ dir, ...archive.options, ...options }, freshContext());

test('lock writes a lock that names no mirror, and says what changed', async () => {
  const own = await startAptArchive({ trixie: appWith('1'), 'trixie-security': [] });
  const dir = projectOf({ suites: ['trixie', 'trixie-security'], platforms: ['linux/amd64', 'linux/arm64'] });
  const first = await sandsealOk(['lock', dir, ...own.flags, '--json']);
  expect(first.json.platforms).toMatchObject([{ platform: 'linux/amd64', packages: 2 }, { platform: 'linux/arm64' }]);
  expect(Math.abs(Date.parse(first.json.date) - Date.now())).toBeLessThan(120_000);
  expect(readFileSync(join(dir, 'image.lock'), 'utf8')).not.toContain('127.0.0.1');

  await own.publish('trixie-security', [{ name: 'lib', version: '1+u1', Depends: 'extra' }, { name: 'extra' }], {
    date: hoursAgo(0.5),
  });
  const second = await sandsealOk(['lock', dir, ...own.flags]);
  expect(second.stdout).toMatch(/amd64: 3 packages .* 2 changed\n {2}added +extra 1.0\n {2}upgraded +lib 1 -> 1\+u1\n/);
  expect(lockIn(dir).platforms['linux/arm64'].packages.at(-1)).toMatchObject({
    archive: 'debian-security',
    source: 'lib',
  });
});

test('the same date gives the same bytes, however the spec was saved', async () => {
  const locks = new Set();
  for (const [, bytes] of [['plain', specOf()], ...windowsVariants(specOf())]) {
    const dir = tempDir({ 'image.toml': bytes });
    await lock(dir, { date: hoursAgo(0) });
    locks.add(readFileSync(join(dir, 'image.lock'), 'utf8'));
  }
  expect(locks.size).toBe(1);
});

test.each([
  ['UNKNOWN_PACKAGE', specOf({ packages: ['ap'] })],
  ['UNKNOWN_SUITE', specOf({ suites: ['trixy'] })],
  ['UNKNOWN_COMPONENT', specOf({ more: 'components = ["mian"]' })],
  ['BAD_PLATFORM', specOf({ platforms: ['linux/s390x'] })],
  ['BAD_FIELD', specOf({ suites: ['a/../b'] })],
  [
    'BAD_FIELD',
    specOf({ more: '[[repository]]\nname = "debian"\nurl = "http://127.0.0.1:1"\nsuite = "a"\nkey = "image.toml"' }),
  ],
])('%s is bad input, and leaves the lock as it was', async (code, spec) => {
  const dir = projectOf();
  await lock(dir);
  const before = lockIn(dir);
  writeFileSync(join(dir, 'image.toml'), spec);
  const locking = lockImage({ dir, ...archive.options }, freshContext({ SANDSEAL_SNAPSHOT_URL: archive.origin }));
  await expect(locking).rejects.toMatchObject({ code, exitCode: 2 });
  expect(lockIn(dir)).toEqual(before);
});

test('the spec may be named in place of its folder, but no other file', async () => {
  const dir = projectOf({}, { 'other.toml': specOf() });
  expect((await lock(join(dir, 'image.toml'))).lock).toBe(join(dir, 'image.lock'));
  await lock(join(dir, 'image.toml'), { check: true });
  await expect(lock(join(dir, 'other.toml'))).rejects.toMatchObject({ code: 'BAD_PATH', exitCode: 2 });
});

test('a mistyped suite gets a suggestion, even while the snapshot service is out of reach', async () => {
  const locking = lock(projectOf({ suites: ['trixy'] }));
  await expect(locking).rejects.toMatchObject({ code: 'UNKNOWN_SUITE', hint: 'Did you mean trixie?' });
});

test('lock mends a damaged lock, but leaves one from a newer release', async () => {
  const dir = projectOf({}, { 'image.lock': '<<<<<<< HEAD' });
  await lock(dir);
  expect(versionsIn(dir)).toEqual(['app 1.0', 'lib 1']);
  writeFileSync(join(dir, 'image.lock'), '{"version": 2}');
  await expect(lock(dir)).rejects.toMatchObject({ code: 'NEWER_FORMAT' });
});

describe('lock --check', () => {
  const edit = (file, change) => (dir) => writeFileSync(join(dir, file), change(readFileSync(join(dir, file), 'utf8')));

  test('passes with no cache and no connection, after changes that mean nothing', async () => {
    const dir = projectOf();
    await lock(dir);
    appendFileSync(join(dir, 'image.toml'), '# a comment\n');
    edit('image.lock', (text) => windowsVariants(text)[2][1])(dir);
    const requests = archive.requests.length;
    await sandsealOk(['lock', dir, '--check', ...archive.flags]);
    expect(archive.requests).toHaveLength(requests);
    expect(await sandseal(['lock', projectOf(), '--check'])).toMatchObject({ code: 1 });
  });

  test.each([
    ['the spec', edit('image.toml', (text) => text.replace('["app"]', '["lib"]'))],
    ['a file that it names', edit('file', () => 'two')],
    ['was edited', edit('image.lock', (text) => text.replace('"version": "1"', '"version": "0"'))],
    ['does not exist', (dir) => rmSync(join(dir, 'image.lock'))],
    ['no packages for linux/amd64', (dir) => lock(dir, { platforms: ['arm64'] })],
    ['its date is', (dir) => lock(dir, { date: hoursAgo(0.5) })],
  ])('fails: %s', async (reason, change) => {
    const dir = projectOf({ more: '[[copy]]\nfrom = "file"\nto = "/file"' }, { file: 'one' });
    await lock(dir, { date: hoursAgo(0) });
    await change(dir);
    const checking = lock(dir, { check: true, date: hoursAgo(0) });
    await expect(checking).rejects.toMatchObject({ code: 'STALE_LOCK', message: expect.stringContaining(reason) });
  });
});

test.skipIf(!findProgram('git', {}))('the commit is recorded only for a tracked and clean folder', async () => {
  const root = tempDir({ 'app/image.toml': specOf(), 'ignored/image.toml': specOf(), '.gitignore': 'ignored' });
  const git = (...args) =>
    runOk('git', ['-c', 'user.name=t', '-c', 'user.email=t@example.org', '-c', 'commit.gpgsign=false', ...args], {
      cwd: root,
    });
  const commitOf = async (folder) => (await lock(join(root, folder))).commit;
  await git('init');
  expect(await commitOf('app')).toBeUndefined();
  await git('add', '.');
  await git('commit', '-m', 'first');
  writeFileSync(join(root, 'elsewhere'), '');
  const head = (await git('rev-parse', 'HEAD')).stdout.trim();
  expect([await commitOf('app'), await commitOf('app'), await commitOf('ignored')]).toEqual([head, head, undefined]);
  writeFileSync(join(root, 'app/new'), '');
  expect(await commitOf('app')).toBeUndefined();
});

test.each([
  ['image.toml', () => projectOf()],
  ['Dockerfile', () => tempDir({ Dockerfile: 'FROM scratch\n' })],
  ['Dockerfile.env', () => tempDir({ Dockerfile: 'FROM scratch\n', 'Dockerfile.env': 'A=1\n' })],
])('--lock does not replace %s', async (name, newFolder) => {
  const dir = newFolder();
  const before = readFileSync(join(dir, name), 'utf8');
  await expect(lock(dir, { lock: join(dir, name) })).rejects.toMatchObject({ code: 'BAD_PATH' });
  expect(readFileSync(join(dir, name), 'utf8')).toBe(before);
});
