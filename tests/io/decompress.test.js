// The hex was made by bzip2, zstd and xz. tests/interop/archives.test.js runs those programs on larger inputs.
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { decompress } from '../../src/io/decompress.ts';
import { storedXz } from '../debian/xz.js';
import { assertOnlyTypedErrors, mutationsOf } from '../support/fuzz.js';

const hex = (text) => Buffer.from(text, 'hex');
const decode = async (...chunks) => String(await buffer(decompress(chunks, 'data', { env: { PATH: '' } })));
const byteByByte = (bytes) => [...bytes].map((byte) => Uint8Array.of(byte));

const BZIP2 = hex(
  '425a68393141592653594aa5c5f00000021180c020020180400008200021a34da42180640ecb5a5e2ee48a70a120954b8be0',
);
const BZIP2_TWO = hex('425a683131415926535957556b1000000011804000000084802000219a68334d073c5dc914e142415d55ac40');
const ZSTD = hex('28b52ffd0458550000206f6e65200100278e084ab1245e');
const SKIPPABLE_FRAME = hex('5e2a4d1803000000aabbcc');
const XZ = storedXz(Buffer.from('one'));
const ONES = 'one one one one one one';

describe.each([
  ['bzip2 streams', [BZIP2, BZIP2_TWO], `one ${'x'.repeat(300)} two`],
  ['an empty bzip2 stream', [hex('425a683917724538509000000000')], ''],
  ['zstd frames among skippable ones', [SKIPPABLE_FRAME, ZSTD, SKIPPABLE_FRAME, ZSTD, SKIPPABLE_FRAME], ONES + ONES],
  ['zstd --long', [hex('28b52ffd04882100006c6f6e67b58bf6ff')], 'long'],
  ['xz streams with padding', [XZ, Buffer.alloc(8), XZ], 'oneone'],
])('%s', (_name, parts, text) => {
  const bytes = Buffer.concat(parts);

  test('decode, in chunks of any size', async () => {
    expect(await decode(bytes)).toBe(text);
    expect(await decode(...byteByByte(bytes))).toBe(text);
  });

  test('are refused when cut', async () => {
    await expect(decode(bytes.subarray(0, -2))).rejects.toMatchObject({ code: 'BAD_COMPRESSION' });
  });

  test('give only typed errors when damaged', () => assertOnlyTypedErrors(mutationsOf(bytes), decode, 100));
});

test.each([
  ['a bzip2 block', BZIP2, 11],
  ['a bzip2 stream', BZIP2, BZIP2.length - 2],
  ['a zstd frame', ZSTD, ZSTD.length - 1],
])('a wrong checksum of %s is refused', async (_name, bytes, at) => {
  await expect(decode(bytes.map((byte, place) => (place === at ? byte ^ 1 : byte)))).rejects.toThrow(/checksum/);
});

test('a bzip2 run of four billion bytes is refused at once', async () => {
  const header = ['0'.repeat(32 + 1 + 24), '1'.padEnd(16, '0').repeat(2), '010', '1'.padStart(15, '0'), '0'];
  const twoCodesOfTwoBits = '00010000'.repeat(2);
  const bits = [...header, twoCodesOfTwoBits, '00'.repeat(32), '10'].join('').padEnd(256, '0');
  const block = Buffer.from(bits.match(/.{8}/g).map((byte) => Number.parseInt(byte, 2)));
  await expect(decode(BZIP2.subarray(0, 10), block)).rejects.toThrow(/too long/);
});

test.each([
  [hex('28b52ffd04a82100006c6f6e67b58bf6ff'), /zstd window of .*needs the program zstd/],
  [hex('28b52ffd04f8210000'), /past the limit of 2 GiB/],
  [hex('28b52ffd0158072100006c6f6e67'), /zstd dictionary/],
  [
    hex(
      'fd377a585a000004e6d6b44602010301002101167920c4ee0100026111fb0000e763dd9d4c00697400011b030b2fb9101fb6f37d010000000004595a',
    ),
    /xz filter.*needs the program xz/,
  ],
])('a feature that we lack is named, and the data is not called damaged (%#)', async (bytes, message) => {
  const expected = { code: 'UNSUPPORTED_COMPRESSION', exitCode: 2, message: expect.stringMatching(message) };
  await expect(decode(bytes)).rejects.toMatchObject(expected);
});

test('plain data that starts like bzip2 stays as it is', async () => {
  expect(await decode(Buffer.from('BZh9 is a name'))).toBe('BZh9 is a name');
});
