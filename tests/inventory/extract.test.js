import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { extract } from '../../src/inventory/archive/extract.ts';
import { toByteString } from '../../src/io/tar/entry.ts';
import { tempDir } from '../support/files.js';
import { assertOnlyTypedErrors, mutationsOf } from '../support/fuzz.js';
import { tarOf } from '../support/images.js';
import { failure, project, TOOL, tgz, treeOf, zipOf } from './project.js';

const file = (path, content = path, more = {}) => ({ path, content, ...more });
const symlink = (path, linkTarget) => ({ path, type: 'symlink', linkTarget });
const hardlink = (path, linkTarget) => ({ path, type: 'hardlink', linkTarget });

/** Syncs a harmless first version, then this one. */
async function upgradeTo(bytes, rules = true, name = 'tool.tgz') {
  const asset = { ...TOOL, platform: { all: name }, destination: 'out' };
  const releases = [{ tag: 'v1.0.0', files: { 'first.tgz': await tgz({ first: '1' }) } }];
  const made = await project({ tool: { ...asset, platform: { all: 'first.tgz' }, extract: true } }, releases);
  await made.lock();
  await made.sync();
  releases.unshift({ tag: 'v2.0.0', files: { [name]: await bytes } });
  made.configure({ tool: { ...asset, extract: rules } });
  await made.lock();
  return made;
}

const TREE = [
  { path: './top/', type: 'directory' },
  file('./top/bin/tool', 't', { mode: 0o4755 }),
  file(toByteString('./top/doc/läs'), 'd'),
];

test.each([
  [true, { 'top/bin/tool': 't', 'top/doc/läs': 'd' }],
  [['*/bin/*'], { 'top/bin/tool': 't' }],
  [['top/doc/l?s'], { 'top/doc/läs': 'd' }],
  [['./top/doc/*'], { 'top/doc/läs': 'd' }],
  [{ flatten: true }, { tool: 't', läs: 'd' }],
])('extract = %j', async (rules, wanted) => {
  const made = await upgradeTo(tgz(TREE), rules);
  await made.sync();
  expect(treeOf(made.path('out'))).toEqual(wanted);
});

test('of the modes, only the executable bit is kept; a glob too many is a warning', async () => {
  const made = await upgradeTo(tarOf(TREE), ['*', 'tool.exe'], 'tool.tar');
  await made.sync();
  expect(['bin/tool', 'doc/läs'].map((name) => statSync(made.path(`out/top/${name}`)).mode & 0o7122)).toEqual([
    0o100, 0,
  ]);
  expect(made.warnings).toEqual(['No file in tool.tar matches tool.exe.']);
});

test('links inside the folder are kept, also when flattened or in a zip', async () => {
  const members = [file('lib/real', 'r'), symlink('bin/soft', '../lib/real'), hardlink('bin/hard', 'lib/real')];
  const cases = [
    [tgz(members), true, { 'lib/real': 'r', 'bin/soft': '-> ../lib/real', 'bin/hard': 'r' }],
    [tgz(members), { flatten: true }, { real: 'r', soft: '-> real', hard: 'r' }],
    [tgz(members), { flatten: true, globs: ['bin/*'] }, { hard: 'r' }],
    [zipOf([file('a', 'a'), file('b', 'a', { mode: 0o120777 })]), true, { a: 'a', b: '-> a' }, 'tool.zip'],
  ];
  for (const [bytes, rules, wanted, name] of cases) {
    const made = await upgradeTo(bytes, rules, name);
    await made.sync();
    expect(treeOf(made.path('out'))).toEqual(wanted);
    expect((await made.sync()).assets[0].changed).toBe(false);
  }
});

test.each([
  ['a name twice', [file('a', 'old'), file('./a', 'new')], { a: 'new' }],
  ['a hard link to its own name', [file('a', '1'), hardlink('a', './a')], { a: '1' }],
  ['a hard link to what is replaced later', [file('a', '1'), hardlink('b', 'a'), file('a', '2')], { a: '2', b: '1' }],
  ['a chain of hard links', [file('a', '1'), hardlink('b', 'a'), hardlink('c', 'b')], { a: '1', b: '1', c: '1' }],
  ['a hard link to a link', [symlink('a', 'x'), hardlink('b', 'a')], { a: '-> x', b: '-> x' }],
  ['a file after a link', [symlink('a', 'b'), file('a', '1'), file('b', '2')], { a: '1', b: '2' }],
  ['a link after a file', [file('a', '1'), symlink('a', 'b')], { a: '-> b' }],
  ['a link with a detour', [file('b/x', '1'), symlink('a/l', '../a/../b/x')], { 'b/x': '1', 'a/l': '-> ../b/x' }],
])('%s is read as tar reads it', async (_what, members, wanted) => {
  const made = await upgradeTo(tgz(members));
  await made.sync();
  expect(treeOf(made.path('out'))).toEqual(wanted);
});

test('one compressed file is unpacked into the folder, under its name without the ending', async () => {
  const made = await upgradeTo(gzipSync('tool'), true, 'tool-linux.gz');
  await made.sync();
  expect(made.tree()).toEqual({ 'out/tool-linux': 'tool' });
});

const unsafe = (message) => failure('refused', 'UNSAFE_ARCHIVE', message);
const tooLarge = failure('invalid', 'TOO_LARGE', /limit of/);

test.each([
  ['a member that climbs', tgz([file('ok'), file('a/../../up')]), ['ok'], unsafe(/a\/..\/..\/up leaves/)],
  ['an absolute member', tgz([file('/absolute')]), true, unsafe(/leaves/)],
  ['a zip member that climbs', zipOf([file('..\\up')]), true, unsafe(/leaves/), 'tool.zip'],
  ['a link that climbs', tgz([symlink('a/link', '../..')]), true, unsafe(/link a\/link leaves/)],
  ['an absolute link', tgz([symlink('link', '/tmp')]), true, unsafe(/leaves/)],
  [
    'a link that climbs through another',
    tgz([symlink('here', '.'), symlink('up', 'here/..')]),
    true,
    unsafe(/link up leaves/),
  ],
  ['a link behind a link', tgz([symlink('a/b', '..'), symlink('a/b/up', '../..')]), true, unsafe(/a\/b clashes/)],
  ['a hard link that climbs', tgz([hardlink('link', '../inventory.toml')]), true, unsafe(/leaves/)],
  ['a hard link to nothing', tgz([hardlink('link', 'gone')]), true, unsafe(/gone/)],
  ['a pipe', tgz([{ path: 'pipe', type: 'fifo' }]), true, unsafe(/pipe is a fifo/)],
  ['a hard link to itself', tgz([hardlink('a', 'a')]), true, unsafe(/names a,/)],
  ['a hard link that moves a link out', tgz([symlink('a/b', '..'), hardlink('up', 'a/b')]), true, unsafe(/up leaves/)],
  ['one compressed file past the limit', gzipSync('x'.repeat(101)), { max_size: 100 }, tooLarge, 'tool.gz'],
  ['one compressed file that is cut', gzipSync('x').subarray(0, 15), true, { code: 'BAD_COMPRESSION' }, 'tool.gz'],
  ['a file below a file', tgz([file('a'), file('a/b')]), true, unsafe(/clashes/)],
  [
    'two files that flatten to one',
    tgz([file('a/x'), file('b/x')]),
    { flatten: true },
    failure('invalid', 'FLATTEN_CLASH', /a\/x and b\/x/),
  ],
  ['globs that match nothing', tgz(TREE), ['top', 'bin/*'], failure('invalid', 'NO_MATCH', /it has top\/bin\/tool/)],
  ['more bytes than stated', tgz([file('a', 'x'.repeat(101))]), { max_size: 100 }, tooLarge],
  [
    'more bytes in members that no glob chose',
    tgz([file('a'), file('b', 'x'.repeat(100))]),
    { globs: ['a'], max_size: 100 },
    tooLarge,
  ],
  ['more bytes through hard links', tgz([file('a', 'x'.repeat(60)), hardlink('b', 'a')]), { max_size: 100 }, tooLarge],
  ['a zip past the default limit', zipOf([file('a', '', { size: 3e9 })]), true, tooLarge, 'tool.zip'],
  [
    'a zip that understates a size',
    zipOf([file('a', 'x'.repeat(9999), { size: 1 })]),
    true,
    failure('invalid', 'BAD_ZIP'),
    'tool.zip',
  ],
  ['a page in place of an archive', '<html>'.repeat(100), true, failure('invalid', 'BAD_TAR')],
])('%s is refused, and the destination stays', async (_what, bytes, rules, error, name = undefined) => {
  const made = await upgradeTo(bytes, rules, name);
  await expect(made.sync()).rejects.toMatchObject(error);
  expect(made.tree()).toEqual({ 'out/first': '1' });
  expect(readdirSync(made.directory)).toEqual(['.inventory', 'inventory.lock', 'inventory.toml', 'out']);
});

test.each([true, false])('a damaged archive gives only typed errors (zip: %s)', async (isZip) => {
  const valid = isZip
    ? zipOf([file('a/b'), file('c', 'a/b', { mode: 0o120777 })])
    : await tgz([file('a/b'), symlink('c', 'a/b')], { level: 0 });
  const unpack = (bytes) => {
    const work = tempDir();
    writeFileSync(join(work, 'archive'), bytes);
    const archive = { path: join(work, 'archive'), label: 'archive', isZip, maxBytes: 1e6 };
    return extract(
      { archive, rules: { globs: ['*'], flatten: false }, executable: false, folder: join(work, 'out') },
      {},
    );
  };
  expect((await unpack(valid)).size).toBe(2);
  await assertOnlyTypedErrors(mutationsOf(valid), unpack, 200);
});
