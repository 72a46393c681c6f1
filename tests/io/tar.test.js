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

/** A file that stores the three bytes "abc". */
function sparse(fields) {
  const lines = Object.entries(fields).map(([key, value]) => ` GNU.sparse.${key}=${value}\n`);
  const records = lines.map((line) => line.length + 2 + line).join('');
  const block = (text) => Buffer.from(text.padEnd(512, '\0'));
  return [extension('x', records.length), block(records), encodeTarHeader({ ...FILE, size: 3 }), block('abc')];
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

test('the holes of a sparse file read as zeros', async () => {
  const [entry] = await list(sparse({ size: 7, map: '1,2,5,1' }));
  expect(entry).toMatchObject({ size: 7, content: Buffer.from('\0ab\0\0c\0') });
});

test.each([515, 700, 1024, 1100, 1536])('a tar that stops at byte %i, after its last file, is whole', async (end) => {
  const tar = await tarOf({ a: 'abc' });
  expect(await list([tar.subarray(0, end)])).toMatchObject([{ content: Buffer.from('abc') }]);
});

test('a signed checksum, a size after NULs and a label are read as engines and GNU tar read them', async () => {
  const header = encodeTarHeader({ ...FILE, path: '\xe9' });
  header.write('\0\0 3\0\0\0\0\0\0\0\0', 124, 'latin1');
  header.write(`${(headerChecksum(header) - 256).toString(8).padStart(6, '0')}\0 `, 148, 'latin1');
  const entries = await list([extension('V', 0), header, Buffer.from('abc')]);
  expect(entries).toMatchObject([{ path: '\xe9', content: Buffer.from('abc') }]);
});

test.each([
  ['a wrong checksum', () => [Buffer.alloc(512, 'x')], /checksum/],
  ['a cut body', () => [encodeTarHeader({ ...FILE, size: 10 })], /truncated/],
  ['an oversized extension', () => [extension('x', 2 ** 30)], /too large/],
  ['endless extensions', () => Array(20).fill(extension('x', 0)), /too many/],
  ["star's sparse file", () => [extension('S', 0)], /sparse file a in the form of star, which sandseal does not read/],
  ['a later volume', () => [extension('M', 0)], /several volumes/],
  ['an unknown type', () => [extension('Z', 0)], /of the type "Z"/],
  ['lz4', () => [Buffer.from('04224d186440a7', 'hex')], /compressed with lz4/],
  ['a cut header', () => [encodeTarHeader(FILE).subarray(0, 300)], /truncated/],
  ['a sparse part past the end of its file', () => sparse({ size: 2, map: '0,3' }), /map is bad/],
  ['sparse parts out of order', () => sparse({ size: 9, map: '5,1,0,2' }), /map is bad/],
  ['sparse data that no part claims', () => sparse({ size: 9, map: '0,2' }), /map is bad/],
  ['endless holes', () => sparse({ size: 1e15, map: '0,3' }), /limit of 16/],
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
