import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { create as createWithLibrary, Parser } from 'tar';
import { expect, test } from 'vitest';
import { headerChecksum } from '../../src/io/tar/entry.ts';
import { readTar } from '../../src/io/tar/read.ts';
import { encodeTarHeader, writeTar } from '../../src/io/tar/write.ts';
import { tempDir } from '../support/files.js';
import { assertOnlyTypedErrors, fuzzOptions, mutationsOf } from '../support/fuzz.js';
import { tarOf } from '../support/images.js';

async function list(chunks) {
  const entries = [];
  for await (const { header, body } of readTar(chunks, 'test.tar'))
    entries.push({ ...header, content: await buffer(body) });
  return entries;
}

const FILE = { path: 'a', type: 'file', size: 0, mode: 0o644, uid: 0, gid: 0, mtime: 0 };
const byteString = (min, maxLength) =>
  fc
    .array(fc.integer({ min, max: 255 }), { minLength: 1, maxLength, size: 'max' })
    .map((bytes) => String.fromCharCode(...bytes));

function resealed(block) {
  block.write(`${headerChecksum(block).toString(8).padStart(6, '0')}\0 `, 148, 'latin1');
  return block;
}

function extension(flag, size) {
  const block = encodeTarHeader({ ...FILE, size });
  block.write(flag, 156);
  return resealed(block);
}

test('any header survives writing and reading, in chunks of any size', async () => {
  const entry = fc.record({
    path: byteString(1, 300),
    uid: fc.nat(2 ** 31 - 1),
    mode: fc.nat(0o7777),
    mtime: fc.integer({ min: -1000, max: 2 ** 34 }),
    xattrs: byteString(0, 120).map((value) => new Map([['security.capability', value]])),
    content: fc.uint8Array({ maxLength: 1100 }).map((bytes) => Buffer.from(bytes)),
  });
  const property = fc.asyncProperty(
    fc.array(entry, { maxLength: 3 }),
    fc.integer({ min: 7, max: 2000 }),
    async (entries, size) => {
      const tar = await tarOf(entries);
      const chunks = Array.from({ length: Math.ceil(tar.length / size) }, (_, i) =>
        tar.subarray(i * size, (i + 1) * size),
      );
      expect(await list(chunks)).toMatchObject(entries);
    },
  );
  await fc.assert(property, fuzzOptions(100));
});

test('the tar library and ours read each other, long names included', async () => {
  const path = `${'d'.repeat(120)}/${'f'.repeat(120)}`;
  const theirs = await createWithLibrary({ cwd: tempDir({ [path]: 'text' }) }, [path]).concat();
  expect(await list([theirs])).toMatchObject([{ path, content: Buffer.from('text') }]);

  const seen = [];
  const parser = new Parser({
    strict: true,
    onReadEntry: (entry) => seen.push([entry.path, entry.linkpath]) && entry.resume(),
  });
  parser.end(await tarOf([{ path, type: 'symlink', linkTarget: path }]));
  expect(seen).toEqual([[path, path]]);
});

test('GNU long names and base-256 numbers are read', async () => {
  const header = encodeTarHeader(FILE);
  Buffer.from([0x80, 0, 0, 0, 0x10, 0, 0, 0]).copy(header, 108);
  const tar = [extension('L', 200), Buffer.from('n'.repeat(200).padEnd(512, '\0')), resealed(header)];
  expect(await list(tar)).toMatchObject([{ path: 'n'.repeat(200), uid: 2 ** 28 }]);
});

test.each([
  ['a wrong checksum', () => [Buffer.alloc(512, 'x')], /checksum/],
  ['a cut body', () => [encodeTarHeader({ ...FILE, size: 10 })], /truncated/],
  ['an oversized extension', () => [extension('x', 2 ** 30)], /too large/],
  ['endless extensions', () => Array(20).fill(extension('x', 0)), /too many/],
  ['a sparse file', () => [extension('S', 0)], /sparse/],
  [
    'two names',
    () => [extension('L', 1), Buffer.alloc(512, 'n'), encodeTarHeader({ ...FILE, path: 'p'.repeat(200) })],
    /two names/,
  ],
])('%s is refused', async (_name, make, message) => {
  await expect(list(make())).rejects.toThrow(message);
});

test('a body of another size than its header says is not written', async () => {
  await expect(buffer(writeTar([{ header: FILE, body: [Buffer.from('x')] }]))).rejects.toThrow(/changed size/);
});

test('damaged headers give only typed errors, also with their checksum put right', async () => {
  const tar = await tarOf([{ path: 'p'.repeat(150), content: 'x', xattrs: new Map([['user.a', 'b']]) }]);
  await assertOnlyTypedErrors(mutationsOf(tar.subarray(0, 2048)), (bytes) => {
    for (const offset of [0, 1024]) if (bytes.length >= offset + 512) resealed(bytes.subarray(offset));
    return list([bytes]);
  });
});
