import { expect, test } from 'vitest';
import { compare, file, folder, hardlink, imageOf, summaryOf, symlink } from './pairs.js';

const whiteout = (path) => file(path, '');
const base = [folder('d'), file('d/a'), folder('d/sub'), file('d/sub/b'), file('top')];

test.each([
  ['a later file', [base, [file('top', 'new')]], [...base.slice(0, 4), file('top', 'new')]],
  ['a whiteout of a file', [base, [whiteout('.wh.top')]], base.slice(0, 4)],
  ['a whiteout of a folder', [base, [whiteout('.wh.d')]], [file('top')]],
  ['a whiteout of nothing', [base, [whiteout('d/.wh.none')]], base],
  [
    'a whiteout after its own layer made the file',
    [base, [file('top', 'new'), whiteout('.wh.top')]],
    [...base.slice(0, 4), file('top', 'new')],
  ],
  ['a folder made again', [base, [whiteout('.wh.d')], [folder('d')]], [folder('d'), file('top')]],
  [
    'an opaque folder, marked last',
    [base, [folder('d'), folder('d/sub'), file('d/sub/c'), whiteout('d/.wh..wh..opq')]],
    [folder('d'), folder('d/sub'), file('d/sub/c'), file('top')],
  ],
  ['an opaque root', [base, [whiteout('./.wh..wh..opq'), file('only')]], [file('only')]],
  ['a file over a folder', [base, [file('d')], [folder('d')]], [folder('d'), file('top')]],
  [
    'a folder with a new mode',
    [base, [folder('d', { mode: 0o700 })]],
    [folder('d', { mode: 0o700 }), ...base.slice(1)],
  ],
  ['folders that no layer lists', [[file('x/y/z')]], [folder('x', { mtime: 9 }), folder('x/y'), file('x/y/z')]],
  [
    'other spellings',
    [[folder('./'), file('/a', '1'), file('x/../../b', '2')]],
    [file('a', '1'), folder('x'), file('b', '2')],
  ],
  [
    'a path through a link of its layer',
    [[folder('usr'), symlink('lib', '/usr'), file('lib/x', '1')]],
    [folder('usr'), symlink('lib', '/usr'), file('usr/x', '1')],
  ],
  [
    'hard links stored the other way round',
    [[file('a', '1'), hardlink('b', 'a')]],
    [file('b', '1'), hardlink('a', 'b')],
  ],
  [
    'a hard link whose target is replaced',
    [[file('a', '1'), hardlink('b', 'a')], [file('a', '2')]],
    [file('a', '2'), file('b', '1')],
  ],
])('%s gives the expected file system', async (_title, layers, flat) => {
  const result = await compare(layers, [flat], { flatten: true });
  expect(summaryOf(result)).toEqual({});
  expect(result).toMatchObject({ equal: true, verdict: 'same-files' });
});

test('what a whiteout removes from a shared layer is reported, and the layer is read once', async () => {
  const result = await compare([base], [base, [whiteout('d/.wh.sub'), file('top', 'new')]], { flatten: true });
  expect(summaryOf(result)).toEqual({ '/d/sub': 'removed', '/d/sub/b': 'removed', '/top': 'content' });
  expect(result.files.at(-1).patch).toContain('+new');
  expect(result.layers).toMatchObject({ shared: 1, read: 2 });
});

test('a hard link is not a copy, and its own mode counts', async () => {
  const linked = [[file('a', '1'), hardlink('b', 'a')]];
  expect(summaryOf(await compare(linked, [[file('a', '1'), file('b', '1')]], { flatten: true }))).toEqual({
    '/a': 'link',
    '/b': 'link',
  });
  expect(
    summaryOf(await compare(linked, [[file('a', '1'), hardlink('b', 'a', { mode: 0o4755 })]], { flatten: true })),
  ).toEqual({ '/b': 'mode' });
});

test('times and the run configuration still count', async () => {
  const later = imageOf([[file('a', 'a', { mtime: 1 })]], {
    config: { config: { User: 'root' }, history: [{ created_by: 'x' }] },
  });
  const result = await compare([[file('a')]], later, { flatten: true });
  expect(summaryOf(result)).toEqual({ '/a': 'time' });
  expect(result.metadata.map(({ field }) => field)).toEqual(['config.User']);
});

test('a loop of links is an error', async () => {
  await expect(compare([base], [[symlink('x', 'x'), file('x/y')]], { flatten: true })).rejects.toMatchObject({
    code: 'BAD_TAR',
  });
});

test('without --flatten, the same files split otherwise pass --semantic only', async () => {
  const pair = [[[file('a'), file('b')]], [[file('a')], [file('b')]]];
  expect(await compare(...pair)).toMatchObject({ equal: false, verdict: 'same-files', causes: [{ id: 'layering' }] });
  expect(await compare(...pair, { semantic: true })).toMatchObject({ equal: true, verdict: 'same-files' });
});

test.each([
  ['a file moved to the next layer', [[file('a'), file('b')], [file('c')]], [[file('a')], [file('b'), file('c')]]],
  [
    'a folder listed again',
    [[folder('d'), file('d/a'), file('d/b')]],
    [
      [folder('d'), file('d/a')],
      [folder('d'), file('d/b')],
    ],
  ],
  ['two layers swapped', [[file('a')], [file('b')]], [[file('b')], [file('a')]]],
])('%s is the same files, yet counts as in diffoci', async (_title, a, b) => {
  expect(await compare(a, b, { semantic: true })).toMatchObject({
    equal: false,
    verdict: 'same-files',
    causes: [{ id: 'layering' }],
  });
});

test.each([
  [
    'around a shared layer',
    [[file('x', '1'), file('y')], [file('x', '2')]],
    [[file('x', '2')], [file('x', '1')], [file('y')]],
  ],
  ['around a whiteout', [[file('x'), whiteout('.wh.x')]], [[file('x')], [whiteout('.wh.x')]]],
])('the same entries that add up to other files %s are different', async (_title, a, b) => {
  const result = await compare(a, b, { semantic: true });
  expect(result).toMatchObject({ equal: false, verdict: 'different', files: [{ path: '/x' }] });
});

test("a hard link keeps its deleted target's attributes beside its own", async () => {
  const layers = (xattrs) => [
    [file('a', '1', { xattrs }), hardlink('b', 'a', { xattrs: new Map([['user.own', '1']]) })],
    [whiteout('.wh.a')],
  ];
  const result = await compare(layers(), layers(new Map([['security.capability', '\x01']])), { flatten: true });
  expect(summaryOf(result)).toEqual({ '/b': 'xattrs' });
});
