import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { diffImages } from '../../src/diff/diff.ts';
import { headerChecksum } from '../../src/io/tar/entry.ts';
import { sandseal } from '../support/cli.js';
import { publicData, tempDir } from '../support/files.js';
import { makeImage, tarOf } from '../support/images.js';
import { compare, file, folder, hardlink, imageOf, summaryOf, symlink } from './pairs.js';

const data = publicData('diffoci');

describe.skipIf(!data)("diffoci's recorded exit codes", () => {
  const FLAGS = { strict: [], timestamps: ['--ignore-timestamps', '--ignore-image-name'], semantic: ['--semantic'] };
  const recorded = data ? JSON.parse(readFileSync(`${data}/exit-codes.json`, 'utf8')) : { absent: {} };
  test.each(Object.entries(recorded))('%s', async (variant, codes) => {
    const images = [`oci-archive:${data}/base.tar`, `oci-archive:${data}/${variant}.tar`];
    const ours = {};
    for (const [mode, flags] of Object.entries(FLAGS))
      ours[mode] = (await sandseal(['diff', ...images, ...flags])).code;
    expect(ours).toEqual(codes);
  });
});

async function gnuTar(entries) {
  const tar = await tarOf(entries);
  tar.write('ustar  \0', 257, 'latin1');
  tar.write(`${headerChecksum(tar).toString(8).padStart(6, '0')}\0 `, 148);
  return tar;
}

const history = (fields) => ({
  config: { history: [{ created: '2026-01-01T00:00:00Z', created_by: 'a', ...fields }] },
});
const layer = [file('a'), file('b')];
const withFirst = (fields) => () => imageOf([[{ ...layer[0], ...fields }, layer[1]]], history());
const TOLERATED = [
  ['ignoreFileTimestamps', withFirst({ mtime: 5 })],
  ['ignoreImageTimestamps', () => imageOf([layer], history({ created: '2026-02-02T00:00:00Z' }))],
  ['ignoreHistory', () => imageOf([layer], history({ created_by: 'b' }))],
  ['ignoreFileOrder', () => imageOf([layer.toReversed()], history())],
  ['ignoreFileModeRedundantBits', withFirst({ mode: 0o100644 })],
  ['ignoreTarFormat', async () => imageOf([await gnuTar(layer)], history())],
  ['treatCanonicalPathsEqual', withFirst({ path: './a' })],
  ['ignoreImageName', () => imageOf([layer], { ...history(), annotations: { 'io.containerd.image.name': 'x' } })],
];

test.each(TOLERATED)('%s lets its own difference pass, and no other flag does', async (flag, make) => {
  const [a, b] = [await imageOf([layer], history()), await make()];
  const passing = [];
  for (const option of ['none', 'semantic', 'ignoreTimestamps', ...TOLERATED.map(([name]) => name)]) {
    if ((await compare(a, b, { [option]: true })).equal) passing.push(option);
  }
  const aliases = {
    ignoreFileTimestamps: ['ignoreTimestamps'],
    ignoreImageTimestamps: ['ignoreTimestamps', 'ignoreHistory'],
  };
  expect(passing.sort()).toEqual(['semantic', flag, ...(aliases[flag] ?? [])].sort());
});

test.each([
  ['owner', file('x'), file('x', 'x', { gid: 7 })],
  ['owner-name', file('x'), file('x', 'x', { userName: 'root' })],
  ['mode', folder('x'), folder('x', { mode: 0o1755 })],
  ['xattrs', file('x'), file('x', 'x', { xattrs: new Map([['security.capability', '\x01\0\xff']]) })],
  ['link', symlink('x', '/bin/sh'), symlink('x', 'bin/sh')],
  ['link', hardlink('x', 'a'), hardlink('x', 'b')],
  ['type', file('x', ''), { path: 'x', type: 'fifo' }],
  ['device', ...[3, 5].map((deviceMinor) => ({ path: 'x', type: 'character-device', deviceMajor: 1, deviceMinor }))],
])('--semantic still reports %s', async (aspect, before, after) => {
  const result = await compare([[...layer, before]], [[...layer, after]], { semantic: true });
  expect(summaryOf(result)).toEqual({ '/x': aspect });
  expect(result.equal).toBe(false);
});

test('the target of a hard link may be spelled either way', async () => {
  const pair = ['a', './a'].map((target) => [[file('a'), hardlink('x', target)]]);
  expect(summaryOf(await compare(...pair))).toEqual({ '/x': 'spelling' });
  expect((await compare(...pair, { treatCanonicalPathsEqual: true })).equal).toBe(true);
});

test.each([
  [{ config: {} }, { config: { Entrypoint: null, Env: [], User: '' } }, []],
  [{ container: 'a', docker_version: '1' }, { container: 'b' }, []],
  [{ config: {} }, { config: { User: 'root' } }, ['config.User']],
  [{}, { config: { Volumes: { '/data': {} } } }, ['config.Volumes./data']],
  [{ config: { Labels: { created: '' } } }, { config: { Labels: {} } }, ['config.Labels.created']],
  [
    { config: { Labels: { constructor: 'a' } } },
    { config: { Labels: { constructor: 'b' } } },
    ['config.Labels.constructor'],
  ],
  [{ config: { Cmd: ['a'] } }, { config: { Cmd: ['a', ''] } }, ['config.Cmd[1]']],
  [{}, { config: { Healthcheck: { Test: ['CMD'] } } }, ['config.Healthcheck.Test']],
])('configs %j and %j differ in %j', async (before, after, fields) => {
  const images = [before, after].map((config) => imageOf([layer], { config }));
  expect((await compare(...images, { semantic: true })).metadata.map(({ field }) => field)).toEqual(fields);
  expect((await compare(...images)).equal).toBe(false);
});

test('a tag of a folder is not a name, so a copy anywhere is equal', async () => {
  const root = tempDir();
  const references = [`oci:${root}/one:v1`, `oci:${root}/two:v2`, `oci-archive:${root}/three.tar`];
  for (const reference of references) await makeImage(reference);
  for (const b of references)
    expect(await diffImages({ a: references[0], b })).toMatchObject({ equal: true, verdict: 'same-digest' });
});
