import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { readDeb } from '../../src/debian/deb.ts';
import { decompress } from '../../src/io/decompress.ts';
import { decompressToFile } from '../../src/io/decompress-file.ts';
import { refused } from '../../src/io/errors.ts';
import { arOf, makeDeb } from '../support/apt-archive.js';
import { tempDir } from '../support/files.js';
import { assertOnlyTypedErrors, mutationsOf } from '../support/fuzz.js';
import { storedXz } from './xz.js';

const noise = (length) => createHash('shake256', { outputLength: length }).digest();
const file = join(tempDir(), 'test.deb');

async function partsOf(bytes, { limit = 1e7, context = {} } = {}) {
  writeFileSync(file, bytes);
  const parts = [];
  for (const part of Object.values(await readDeb(file, 'test.deb'))) {
    await decompressToFile(part, `${file}.tar`, limit, context);
    parts.push(readFileSync(`${file}.tar`, 'latin1'));
  }
  return parts;
}

describe('a .deb', () => {
  const version = ['debian-binary', '2.0\n'];
  const control = ['control.tar', 'odd'];

  test('gives its two tars, however they are compressed', async () => {
    const members = [
      version,
      ['_extension', 'x'],
      ['control.tar.gz/', gzipSync('one')],
      ['data.tar.xz', storedXz(Buffer.from('two'))],
    ];
    expect(await partsOf(arOf(members))).toEqual(['one', 'two']);
    expect(await partsOf(arOf([version, control, ['data.tar', 'even']]))).toEqual(['odd', 'even']);
  });

  test.each([
    ['no ar archive', Buffer.from('<html>')],
    ['truncated inside data.tar', arOf([version, control, ['data.tar', 'even']]).subarray(0, -1)],
    ['debian-binary of version 2', arOf([['debian-binary', '3.0\n'], control, ['data.tar', '']])],
    ['data.tar is missing', arOf([version, control])],
    ['control.tar is missing', arOf([version, ['data.tar', ''], control])],
    ['only gzip, xz, zstd and bzip2', arOf([version, control, ['data.tar.lzma', ']']])],
    ['more than 32 members', arOf([version, ...Array(40).fill(['_x', ''])])],
  ])('is refused: %s', async (problem, bytes) => {
    await expect(partsOf(bytes)).rejects.toMatchObject({ code: 'BAD_DEB', message: expect.stringContaining(problem) });
  });

  test('fails only with typed errors when damaged', async () => {
    await assertOnlyTypedErrors(mutationsOf((await makeDeb({ name: 'a' })).bytes), partsOf, 150);
  });
});

describe.each([
  ["with the host's xz, if there is one", {}],
  ['with Node alone', { env: { PATH: '' } }],
])('xz %s', (_name, context) => {
  const decode = (...chunks) => buffer(decompress(chunks, 'x', context));

  test.each([100, 3_000_000])('decodes %i bytes, and notices damage', async (length) => {
    const content = noise(length);
    const packed = storedXz(content);
    expect((await decode(packed.subarray(0, 3), packed.subarray(3))).equals(content)).toBe(true);
    await expect(decode(packed.subarray(0, -20))).rejects.toMatchObject({ code: 'BAD_COMPRESSION' });
    await expect(decode(packed.subarray(0, -2))).rejects.toMatchObject({ code: 'BAD_COMPRESSION' });
    packed[60] ^= 1;
    await expect(decode(packed)).rejects.toMatchObject({ code: 'BAD_COMPRESSION' });
  });

  test('unpacks a large member of a package, unless it is damaged or past the limit', async () => {
    const content = noise(200_001);
    const packed = storedXz(content);
    const unpack = (data, limit, ...more) =>
      partsOf(arOf([['debian-binary', '2.0\n'], ['control.tar', 'odd'], ['data.tar.xz', data], ...more]), {
        limit,
        context,
      });
    expect(await unpack(packed, content.length)).toEqual(['odd', content.toString('latin1')]);
    expect(await unpack(packed, content.length, ['more', 'x'])).toEqual(['odd', content.toString('latin1')]);
    await expect(unpack(packed, content.length - 1)).rejects.toMatchObject({ code: 'TOO_LARGE' });
    await expect(unpack(packed.subarray(0, -20))).rejects.toMatchObject({ code: 'BAD_COMPRESSION' });
  });

  test('streams a small input that expands greatly', async () => {
    const output = await decode(readFileSync(new URL('six-million-zeros.xz', import.meta.url)));
    expect(output.equals(Buffer.alloc(6_000_000))).toBe(true);
  });

  test.each([100, 500_000])('reads two streams of %i bytes in turns, and lets both be dropped', async (length) => {
    const streams = [0, 1].map(() => decompress([storedXz(noise(length))], 'x', context));
    for (const stream of streams) expect((await stream.next()).value[0]).toBe(noise(1)[0]);
    for (const stream of streams) await stream.return();
  });

  test.each([100_000, Infinity])('passes on a failure of its input after %d bytes', async (end) => {
    function* input() {
      yield storedXz(noise(200_000)).subarray(0, end);
      throw refused('DIGEST_MISMATCH', 'wrong');
    }
    await expect(buffer(decompress(input(), 'x', context))).rejects.toMatchObject({ code: 'DIGEST_MISMATCH' });
  });
});
