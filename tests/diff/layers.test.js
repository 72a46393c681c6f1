import { rmSync, statSync, truncateSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { diffImages } from '../../src/diff/diff.ts';
import { MAX_LISTED_PACKING } from '../../src/diff/findings.ts';
import { FolderStore } from '../../src/oci/folder-store.ts';
import { describeManifest, makeIndex } from '../../src/oci/manifest.ts';
import { flipByte, tempDir } from '../support/files.js';
import { makeImage, putPlatformImage, tarOf } from '../support/images.js';
import { compare, file, imageOf, PACKINGS, summaryOf } from './pairs.js';

const big = [file('big', 'x'.repeat(5000))];
const UNREADABLE = { kind: 'invalid' };

test.each(Object.keys(PACKINGS).slice(1))('a %s layer is read, and graded against gzip', async (packing) => {
  const same = imageOf([big], { packing });
  const strict = await compare([big], same);
  expect(strict).toMatchObject({ verdict: 'same-layers', equal: false });
  expect(strict.causes.map(({ id }) => id)).toContain('compression');
  expect((await compare([big], same, { semantic: true })).equal).toBe(true);
  expect(summaryOf(await compare([big], imageOf([[file('big')]], { packing })))).toEqual({ '/big': 'content' });
});

test('equal layers are not read, even after an inserted one, unless --read-all asks', async () => {
  const [a, b] = [await imageOf([big, [file('a')]]), await imageOf([[file('new')], big, [file('a', '2')]])];
  flipByte(b.layerFiles[1]);
  const result = await compare(a, b);
  expect(summaryOf(result)).toEqual({ '/a': 'content', '/new': 'added' });
  expect(result.layers).toEqual({ a: 2, b: 3, shared: 1, read: 3 });
  await expect(compare(a, b, { readAll: true })).rejects.toMatchObject(UNREADABLE);
});

test('an equal layer may be absent, but not truncated', async () => {
  const [a, b] = [await imageOf([big]), await imageOf([big])];
  expect(await compare(a, b, { readAll: true })).toMatchObject({ equal: true, verdict: 'same-digest', notes: [] });
  truncateSync(b.layerFiles[0], 20);
  await expect(compare(a, b)).rejects.toMatchObject({ ...UNREADABLE, code: 'TRUNCATED' });
  rmSync(b.layerFiles[0]);
  expect(await compare(a, b)).toMatchObject({ equal: true, notes: [expect.stringMatching(/Not stored/)] });
});

test.each(Object.keys(PACKINGS))('a %s layer that is cut, changed or missing is unreadable input', async (packing) => {
  const damages = [
    (path) => truncateSync(path, statSync(path).size - 1),
    (path) => flipByte(path, statSync(path).size - 1),
    rmSync,
  ];
  for (const damage of damages) {
    const b = await imageOf([[{ ...big[0], mtime: 1 }]], { packing });
    damage(b.layerFiles[0]);
    for (const flatten of [false, true])
      await expect(compare([big], b, { semantic: true, flatten })).rejects.toMatchObject(UNREADABLE);
  }
});

test('a tar that ends inside a file is an error, though every digest matches', async () => {
  const cut = (await tarOf(big)).subarray(0, 2048);
  await expect(compare([big], [cut], { semantic: true })).rejects.toMatchObject({ code: 'TRUNCATED' });
});

test("a config's word that two layers are equal is checked", async () => {
  const other = gzipSync(await tarOf([{ ...big[0], mtime: 1 }]));
  await expect(compare([big], imageOf([big], { damage: () => other }), { semantic: true })).rejects.toMatchObject({
    ...UNREADABLE,
    code: 'DIGEST_MISMATCH',
  });
  const claiming = (diff_ids) => imageOf([big], { config: { rootfs: { type: 'layers', diff_ids } } });
  await expect(compare([big], claiming([`sha256:${'0'.repeat(64)}`]), { semantic: true })).rejects.toMatchObject(
    UNREADABLE,
  );
  await expect(compare([big], claiming([]), { semantic: true })).rejects.toMatchObject({ code: 'BAD_MANIFEST' });
});

test('a path that a layer holds twice is compared each time', async () => {
  const twice = [[file('x', '1'), file('x', '2')]];
  expect((await compare(twice, [[file('x', '2'), file('x', '1')]], { semantic: true })).equal).toBe(false);
  expect((await compare(twice, [[file('x', '1')]], { semantic: true })).equal).toBe(false);
});

test('a path past the limit is refused', async () => {
  await expect(compare([big], [[file('x'.repeat(5000))]])).rejects.toMatchObject({ code: 'TOO_LARGE' });
});

test('thousands of changed times are counted, and do not crowd out a changed file', async () => {
  const many = (mtime) => Array.from({ length: MAX_LISTED_PACKING + 7 }, (_, i) => file(`f${i}`, '', { mtime }));
  const result = await compare([[...many(1), file('z', '1')]], [[...many(2), file('z', '2')]]);
  expect(result).toMatchObject({ unlisted: 7, causes: [{ id: 'file-times', count: MAX_LISTED_PACKING + 7 }] });
  expect(result.files.at(-1).path).toBe('/z');
});

async function indexOf(contents) {
  const store = new FolderStore(tempDir(), {});
  const entries = [];
  for (const [architecture, x] of Object.entries(contents)) {
    const image = await putPlatformImage(store, { platform: architecture, layers: [{ x }] });
    entries.push({ ...describeManifest(image), platform: { os: 'linux', architecture } });
  }
  await store.putManifest(makeIndex(entries), 'latest');
  return { reference: store.location, files: entries.map(({ digest }) => store.blobFile(digest)) };
}

test('every platform is compared unless --platform chooses', async () => {
  const [a, b] = [await indexOf({ amd64: '1', arm64: '1' }), await indexOf({ arm64: '2', amd64: '1' })];
  const { result } = await compare(a, b, { semantic: true });
  expect(result.platforms.map(({ verdict }) => verdict)).toEqual(['same-digest', 'different']);
  expect(result).toMatchObject({ equal: false, verdict: 'different' });
  expect(await compare(a, b, { platforms: ['linux/amd64'] })).toMatchObject({ equal: true, verdict: 'same-digest' });
  expect((await compare(a, b, { platforms: ['amd64,arm64'] })).equal).toBe(false);
  await expect(compare(a, b, { platforms: ['s390x'] })).rejects.toMatchObject({
    ...UNREADABLE,
    code: 'WRONG_PLATFORM',
  });
});

test('a platform on one side only, or in another place, is a difference', async () => {
  const both = await indexOf({ amd64: '1', arm64: '1' });
  expect(await compare(both, indexOf({ amd64: '1' }), { semantic: true })).toMatchObject({
    equal: false,
    verdict: 'different',
  });
  expect(await compare(both, indexOf({ arm64: '1', amd64: '1' }))).toMatchObject({
    equal: false,
    verdict: 'same-layers',
  });
});

test("an index that lacks other platforms' images is compared for this machine's, and says so", async () => {
  const host = process.arch === 'arm64' ? 'arm64' : 'amd64';
  const [a, b] = [await indexOf({ [host]: '1', s390x: '1' }), await indexOf({ [host]: '1', s390x: '1' })];
  rmSync(b.files[1]);
  expect(await compare(a, b)).toMatchObject({ equal: true, notes: [expect.stringMatching(/^Only linux/)] });
  const other = await indexOf({ [host]: '1', s390x: '2' });
  rmSync(other.files[1]);
  await expect(compare(a, other, { semantic: true })).rejects.toMatchObject({
    code: 'BLOB_MISSING',
    hint: expect.stringContaining('--platform'),
  });
});

test('an index meets a single image at its platform, either way round', async () => {
  const [index, single] = [`oci:${tempDir()}`, `oci:${tempDir()}`];
  await makeImage(index, { platforms: ['linux/amd64', 'linux/arm64'] });
  await makeImage(single, { platforms: ['linux/arm64'], index: false });
  expect(await diffImages({ a: index, b: single })).toMatchObject({ equal: false, verdict: 'same-layers' });
  expect(await diffImages({ a: single, b: index, semantic: true })).toMatchObject({
    equal: true,
    notes: [expect.stringContaining('linux/arm64')],
  });
});

test('a side that cannot be opened is an error, whichever it is', async () => {
  const [good, absent] = [await imageOf([big]), { reference: `oci:${tempDir()}` }];
  for (const pair of [
    [good, absent],
    [absent, good],
    [absent, absent],
  ]) {
    await expect(compare(...pair)).rejects.toMatchObject({ code: 'NOT_AN_IMAGE' });
  }
});

test("a zstd:chunked layer's table of contents is a matter of compression, and other annotations are not", async () => {
  const layers = [[file('a')]];
  const withAnnotation = (key) => imageOf(layers, { packing: 'zstd', layerAnnotations: { [key]: '1:2:3:1' } });
  const chunked = await withAnnotation('io.github.containers.zstd-chunked.manifest-position');
  expect((await compare(layers, chunked, { semantic: true })).equal).toBe(true);
  expect((await compare(layers, chunked)).equal).toBe(false);
  expect((await compare(layers, await withAnnotation('org.example.note'), { semantic: true })).equal).toBe(false);
});
