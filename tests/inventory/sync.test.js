import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { carryOut } from '../../src/inventory/install/swap.ts';
import { pinnedTool } from '../../src/inventory/tool.ts';
import { sha256Hex } from '../../src/io/digest.ts';
import { flipByte, tempDir } from '../support/files.js';
import { sendBytes } from '../support/server.js';
import { TOKEN } from './github.js';
import { failure, project, TOOL, tgz, treeOf, zipOf } from './project.js';

const FOLDER = { ...TOOL, platform: { all: 'tool.tgz' }, destination: 'vendor', extract: true };
const bundle = async (tag, files, more) => ({ tag, files: { 'tool.tgz': await tgz(files), ...more } });

async function locked(...args) {
  const made = await project(...args);
  await made.lock();
  made.emptyCache();
  made.github.forgetRequests();
  return made;
}

test('public assets come without the API or the token, and a second sync touches nothing', async () => {
  const releases = [
    { ...(await bundle('v1.0.0', { a: 'a' }, { tool: 'tool' })), zipball: zipOf([{ path: 'top/s', content: 's' }]) },
  ];
  const source = { ...FOLDER, platform: { all: '!zipball' }, destination: './src/' };
  const made = await locked({ tool: { ...TOOL, executable: true }, folder: FOLDER, source }, releases, {
    env: { GITHUB_TOKEN: TOKEN },
  });
  const stdout = "Syncing 'tool'\nSyncing 'folder'\nSyncing 'source'\nSynced 3 assets.\n";
  expect(await made.cli('sync')).toMatchObject({ code: 0, stdout, stderr: '' });
  expect(made.tree()).toEqual({ 'bin/tool': 'tool', 'vendor/a': 'a', 'src/top/s': 's' });
  expect(['bin/tool', 'vendor/a'].map((name) => statSync(made.path(name)).mode & 0o100)).toEqual([0o100, 0]);
  expect(made.github.api.requests).toEqual([]);
  expect(made.github.forgetRequests().filter(({ headers }) => headers.authorization)).toEqual([]);

  const stamps = () =>
    ['.', 'bin/tool', 'vendor', 'vendor/a', '.inventory/receipts.json'].map(
      (name) => statSync(made.path(name)).ctimeMs,
    );
  const before = stamps();
  made.emptyCache();
  expect((await made.sync()).assets.map(({ changed }) => changed)).toEqual([false, false, false]);
  expect([stamps(), made.github.forgetRequests()]).toEqual([before, []]);
});

test('downloads run at once, and one that is cut goes on', async () => {
  const files = { a: 'a'.repeat(5000), b: 'b'.repeat(5000) };
  const assets = Object.fromEntries(
    Object.keys(files).map((name) => [name, { ...TOOL, platform: { all: name }, destination: name }]),
  );
  const made = await locked(assets, [{ tag: 'v1.0.0', files }]);
  const waiting = [];
  made.github.intercept = (server, request, response) => {
    if (server !== 'storage' || request.headers.range) return false;
    const bytes = Buffer.from(files[/(\w)\?/.exec(request.url)[1]]);
    if (waiting.push(() => sendBytes(request, response, bytes, { cutAt: 1000 })) === 2)
      for (const answer of waiting) answer();
    return true;
  };
  await made.sync();
  expect(made.tree()).toEqual(files);
});

test('a wrong download shows both checksums, and no destination changes', async () => {
  const releases = [await bundle('v1.0.0', { a: 'a' }, { tool: 'good' })];
  const made = await locked({ folder: FOLDER, tool: TOOL }, releases, { files: { 'bin/tool': 'old' } });
  releases[0].files.tool = 'longer and bad';
  const both = new RegExp(`asset 'tool'.*${sha256Hex('good')}.*${sha256Hex('longer and bad')}`);
  expect(await made.cli('sync')).toMatchObject({ code: 1, stderr: expect.stringMatching(both) });
  expect(made.tree()).toEqual({ 'bin/tool': 'old' });
});

test('--offline works from the cache, which is checked each time', async () => {
  const made = await locked({ tool: TOOL }, [{ tag: 'v1.0.0', files: { tool: 'tool' } }]);
  expect(await made.cli('sync', '--offline')).toMatchObject({
    code: 3,
    stderr: expect.stringContaining('not in the cache'),
  });
  await made.sync();
  made.github.forgetRequests();
  rmSync(made.path('bin'), { recursive: true });
  await made.sync({}, { offline: true });
  expect([made.tree(), made.github.forgetRequests()]).toEqual([{ 'bin/tool': 'tool' }, []]);
  rmSync(made.path('bin/tool'));
  flipByte(join(made.env.SANDSEAL_CACHE, 'inventory/sha256', sha256Hex('tool')));
  await expect(made.sync({}, { offline: true })).rejects.toMatchObject(failure('unavailable', 'OFFLINE'));
  await made.sync();
  expect(made.tree()).toEqual({ 'bin/tool': 'tool' });
});

test('an upgrade removes what it installed before, and nothing else', async () => {
  const releases = [
    await bundle('v1.0.0', { same: '1', 'old/gone': '1', 'mixed/gone': '1', edited: '1', 'becomes-file/x': '1' }),
  ];
  const made = await locked({ tool: FOLDER }, releases, {
    files: { 'vendor/mine': 'mine', 'vendor/mixed/mine': 'mine' },
  });
  await made.sync();
  mkdirSync(made.path('vendor/empty'));
  writeFileSync(made.path('vendor/edited'), 'by hand');
  releases.unshift(await bundle('v2.0.0', { same: '2', 'new/file': '2', 'becomes-file': '2' }));
  await made.lock();
  await made.sync();
  expect(treeOf(made.path('vendor'))).toEqual({
    same: '2',
    'new/file': '2',
    'becomes-file': '2',
    edited: 'by hand',
    mine: 'mine',
    'mixed/mine': 'mine',
  });
  expect([existsSync(made.path('vendor/empty')), existsSync(made.path('vendor/old')), made.warnings]).toEqual([
    true,
    false,
    [],
  ]);
});

test('a folder that holds only the asset is swapped whole', async () => {
  const releases = [await bundle('v1.0.0', { a: '1', 'b/c': '1' })];
  const made = await locked({ tool: FOLDER }, releases);
  await made.sync();
  const { ino } = statSync(made.path('vendor'));
  releases.unshift(await bundle('v2.0.0', { a: '2' }));
  await made.lock();
  await made.sync();
  expect(made.tree()).toEqual({ 'vendor/a': '2' });
  expect(statSync(made.path('vendor')).ino).not.toBe(ino);
});

test('a swap that fails half-way is undone', () => {
  const root = tempDir({ 'out/a': 'old a', 'out/b/c': 'old c', 'new/a': 'new a' });
  const before = treeOf(root);
  const moves = [
    { path: 'out/a', from: join(root, 'new/a'), present: 'ours', inOneStep: true },
    { path: 'out/b', from: join(root, 'new/missing'), present: 'ours' },
  ];
  expect(() => carryOut(moves, root, join(root, 'trash'))).toThrow(/ENOENT/);
  expect(treeOf(join(root, 'out'))).toEqual({ a: before['out/a'], 'b/c': before['out/b/c'] });
});

test('a changed file is put right, and a copy of it is kept', async () => {
  const made = await locked({ tool: { ...TOOL, executable: true }, folder: FOLDER }, [
    await bundle('v1.0.0', { a: 'a', b: 'b' }, { tool: 'tool' }),
  ]);
  await made.sync();
  chmodSync(made.path('bin/tool'), 0o644);
  writeFileSync(made.path('vendor/a'), 'X');
  rmSync(made.path('vendor/b'));
  await made.sync();
  expect(made.tree()).toEqual({ 'bin/tool': 'tool', 'vendor/a': 'a', 'vendor/b': 'b' });
  expect(statSync(made.path('bin/tool')).mode & 0o100).toBe(0o100);
  expect(readFileSync(join(/A copy is in (.*)\.$/.exec(made.warnings.at(-1))[1], 'vendor/a'), 'utf8')).toBe('X');
});

test.each([[['outer', 'inner', 'nested']], [['nested', 'inner', 'outer']]])(
  'assets inside a folder outlive each other, synced as %j',
  async (order) => {
    const more = { tool: 'inner', 'nested.tgz': await tgz({ n: 'n' }) };
    const releases = [await bundle('v1.0.0', { podman: '1', gvproxy: "outer's own" }, more)];
    const nested = { ...FOLDER, platform: { all: 'nested.tgz' }, destination: 'vendor/nested' };
    const made = await locked({ inner: { ...TOOL, destination: 'vendor/gvproxy' }, outer: FOLDER, nested }, releases);
    for (const name of order) await made.sync({ names: [name] });
    expect(treeOf(made.path('vendor'))).toEqual({ podman: '1', gvproxy: 'inner', 'nested/n': 'n' });
    expect((await made.sync()).assets.filter(({ changed }) => changed)).toEqual([]);
    releases.unshift(await bundle('v2.0.0', { podman: '2' }, more));
    await made.lock({ names: ['outer'] });
    await made.sync({ names: ['outer'] });
    expect([treeOf(made.path('vendor')), made.warnings]).toEqual([
      { podman: '2', gvproxy: 'inner', 'nested/n': 'n' },
      [],
    ]);
  },
);

test('platforms choose files and assets, and two assets may not share one file', async () => {
  const files = { linux: 'linux', any: 'any', mac: 'mac' };
  const made = await locked(
    {
      tool: { ...TOOL, platform: { 'linux/aarch64': 'linux', all: 'any' } },
      mac: { ...TOOL, platform: { 'darwin/arm64': 'mac' } },
    },
    [{ tag: 'v1.0.0', files }],
  );
  expect((await made.sync({ platform: 'linux/arm64' })).assets).toHaveLength(1);
  expect(made.tree()).toEqual({ 'bin/tool': 'linux' });
  await made.sync({ platform: 'windows/amd64' });
  expect(made.tree()).toEqual({ 'bin/tool': 'any' });
  await expect(made.sync({ platform: 'darwin/arm64' })).rejects.toThrow("assets 'tool' and 'mac' both go to bin/tool");
  await made.sync({ platform: 'darwin/arm64', names: ['mac'] });
  expect([made.tree(), made.warnings]).toEqual([{ 'bin/tool': 'mac' }, []]);
  await expect(made.sync({ platform: 'linux/amd64', names: ['mac'] })).rejects.toThrow(
    /no file for linux\/amd64, only for darwin\/arm64/,
  );
  await expect(made.sync({ platform: 'windows' })).rejects.toMatchObject(failure('invalid', 'BAD_PLATFORM'));
});

test('a link does not lead a sync outside, and what is in the way stays', async () => {
  const outside = tempDir();
  const made = await locked({ tool: TOOL, folder: FOLDER }, [
    await bundle('v1.0.0', { 'lib/a': 'a' }, { tool: 'tool' }),
  ]);
  symlinkSync(outside, made.path('bin'));
  await expect(made.sync()).rejects.toMatchObject(failure('invalid', 'BAD_DESTINATION', /asset 'tool'.* leaves/));
  rmSync(made.path('bin'));
  mkdirSync(made.path('bin/tool'), { recursive: true });
  await expect(made.sync({ names: ['tool'] })).rejects.toMatchObject(failure('invalid', 'IN_THE_WAY', /bin\/tool/));
  mkdirSync(made.path('vendor'));
  symlinkSync(outside, made.path('vendor/lib'));
  await expect(made.sync({ names: ['folder'] })).rejects.toMatchObject(failure('invalid', 'IN_THE_WAY', /vendor\/lib/));
  expect([readdirSync(outside), made.tree()]).toEqual([[], { 'vendor/lib': `-> ${outside}` }]);
});

test("an archive may unpack into the project's folder, but not over its own files", async () => {
  const releases = [await bundle('v1.0.0', { a: 'a' })];
  const made = await locked({ tool: { ...FOLDER, destination: '.' } }, releases, { files: { mine: 'mine' } });
  await made.sync();
  releases.unshift(await bundle('v2.0.0', { '.git/hooks/pre-commit': 'x' }));
  await made.lock();
  await expect(made.sync()).rejects.toMatchObject(failure('invalid', 'BAD_DESTINATION', /\.git\/hooks/));
  expect(made.tree()).toEqual({ a: 'a', mine: 'mine' });
});

test('syncs that run at once take turns', async () => {
  const made = await locked({ tool: FOLDER }, [await bundle('v1.0.0', { a: 'a' })]);
  const results = await Promise.all([made.sync(), made.sync(), made.sync()]);
  expect([results.filter(({ assets }) => assets[0].changed).length, made.tree()]).toEqual([1, { 'vendor/a': 'a' }]);
});

test('a pinned tool is verified whenever its path is asked for', async () => {
  const { directory, env } = await locked({ tool: TOOL }, [{ tag: 'v1.0.0', files: { tool: 'tool' } }]);
  const path = await pinnedTool({ name: 'tool', directory }, { env });
  flipByte(path);
  expect(readFileSync(await pinnedTool({ name: 'tool', directory }, { env, offline: true }), 'utf8')).toBe('tool');
  await expect(pinnedTool({ name: 'diffoci' }, { env, offline: true })).rejects.toThrow(
    /diffoci-v0.1.5.* is not in the cache/,
  );
});

const SOURCE = [
  { path: 'top/a', content: 'a'.repeat(999) },
  { path: 'top/b', content: 'b' },
];

test.each([
  ['tarball', (files, level) => tgz(files, { level })],
  ['zipball', (files, level) => zipOf(files, level)],
])('a recompressed %s is told from one whose files changed', async (kind, pack) => {
  const only = { tag: 'v1.0.0', [kind]: await pack(SOURCE, 9) };
  const platform = { all: `!${kind}` };
  const made = await locked({ folder: { ...FOLDER, platform }, file: { ...TOOL, platform } }, [only]);
  const changes = [
    [SOURCE[0]],
    [...SOURCE, { path: 'top/c' }],
    [SOURCE[0], { ...SOURCE[1], content: 'B' }],
    [SOURCE[0], { ...SOURCE[1], mode: 0o755 }],
  ];
  for (const changed of changes) {
    only[kind] = await pack(changed, 9);
    await expect(made.sync({ names: ['folder'] })).rejects.toMatchObject(
      failure('refused', 'DIGEST_MISMATCH', /files inside changed/),
    );
  }
  expect(made.tree()).toEqual({});

  only[kind] = await pack(SOURCE.toReversed(), 0);
  await made.sync({ names: ['folder'] });
  expect(made.warnings).toEqual([expect.stringContaining('GitHub recompressed')]);
  rmSync(made.path('vendor'), { recursive: true });
  await made.sync({ names: ['folder'] }, { offline: true });
  expect(Object.keys(made.tree())).toEqual(['vendor/top/a', 'vendor/top/b']);
  await expect(made.sync({ names: ['file'] })).rejects.toMatchObject(failure('refused', 'RECOMPRESSED'));
  await expect(made.lock()).rejects.toMatchObject(failure('refused', 'RECOMPRESSED'));
});

test("a source archive comes through the API when its direct link is gone, or the lock is mazette's", async () => {
  const made = await locked({ folder: { ...FOLDER, platform: { all: '!tarball' } } }, [
    { tag: 'v1.0.0', tarball: await tgz(SOURCE) },
  ]);
  const moved = (lock) =>
    Object.assign(lock.sandseal.assets.folder.files.all, { direct_url: `${made.github.web.url}/gone` });
  for (const edit of [moved, (lock) => delete lock.sandseal]) {
    made.editLock(edit);
    made.emptyCache();
    await made.sync();
    rmSync(made.path('vendor/top/b'));
  }
  expect(made.github.api.requests).toHaveLength(2);
});
