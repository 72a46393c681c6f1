import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { applyDelta } from '../../src/delta/apply.ts';
import { limitsFor } from '../../src/delta/format.ts';
import { DeltaMaker } from '../../src/delta/make.ts';
import { filesByPath, PlainTar } from '../../src/delta/tar-files.ts';
import { noise } from '../client/releases.js';
import { tempDir } from '../support/files.js';
import { assertOnlyTypedErrors, fuzzOptions, mutationsOf } from '../support/fuzz.js';
import { tarOf } from '../support/images.js';
import { add, copy, data, deltaOf, frameOf, HEADER, open, repeated, seek } from './operations.js';
import { program } from './releases.js';

const LIMITS = limitsFor({ size: 1000 });
/** The file lies between bytes that no delta may see. */
const TAR = Buffer.from('secret0123456789secret');
const tar = { read: (target, at) => TAR.copy(target, 0, at, at + target.length) && target };
const OLD = new Map([['a/digits', { tar, offset: 6, size: 10 }]]);
const VALID = [data('<'), open('a/digits'), copy(3), seek(8), add([49, 255]), seek(0), copy(1), data('>')];

const applied = (delta, files = OLD, limits = LIMITS) => buffer(applyDelta([delta], files, limits, {}));

describe('the reader', () => {
  test('follows the five operations, wherever the frames end', async () => {
    const bytes = Buffer.concat(VALID);
    for (let cut = 0; cut <= bytes.length; cut++) {
      const delta = Buffer.concat([HEADER, frameOf(bytes.subarray(0, cut)), frameOf(bytes.subarray(cut))]);
      expect((await applied(delta)).toString()).toBe('<012i80>');
    }
  });

  test.each([
    ['is empty', Buffer.alloc(0), /damaged/],
    ['has another header', Buffer.concat([Buffer.from('tardf2\n\0'), frameOf(...VALID)]), /header/],
    ['ends within a frame', deltaOf(...VALID).subarray(0, -3), /damaged/],
    ['ends within an operation', deltaOf(data('abc').subarray(0, -1)), /cut short/],
    ['ends within a number', deltaOf(Buffer.from([2, 200])), /cut short/],
    ['has an unknown operation', deltaOf(Buffer.from([5, 0])), /unknown operation 5/],
    ['has a huge number', deltaOf(Buffer.from([4, ...Array(9).fill(255), 1])), /too large/],
    ['reads with no file open', deltaOf(copy(1)), /outside/],
    ['copies past the end', deltaOf(open('a/digits'), copy(11)), /outside/],
    ['adds past the end', deltaOf(open('a/digits'), seek(10), add([0])), /outside/],
    ['opens a file of the host', deltaOf(open('../../etc/passwd')), /do not have/],
    ['has a long path', deltaOf(open('a'.repeat(5000))), /too long/],
    ['writes without end', deltaOf(repeated(40, data(Buffer.alloc(1e6)))), /expands/],
    ['seeks without end', deltaOf(repeated(200_000, seek(0))), /too many operations/],
    ['asks for a large window', Buffer.concat([HEADER, Buffer.from('28b52ffd0088010000', 'hex')]), /window/],
  ])('refuses a delta that %s', async (_fault, delta, message) => {
    await expect(applied(delta)).rejects.toMatchObject({ code: 'BAD_DELTA', message: expect.stringMatching(message) });
  });

  test('gives only typed errors for a damaged delta', () =>
    assertOnlyTypedErrors(mutationsOf(deltaOf(...VALID)), applied));

  test('gives only typed errors for damaged operations, and no byte from outside the file', () =>
    assertOnlyTypedErrors(mutationsOf(Buffer.concat(VALID)), async (operations) => {
      expect((await applied(deltaOf(operations))).toString()).not.toMatch(/sec|ret/);
    }));

  test('stops when it is told to', async () => {
    const signal = AbortSignal.abort();
    await expect(buffer(applyDelta([deltaOf(...VALID)], OLD, LIMITS, { signal }))).rejects.toThrow(/abort/);
  });
});

describe('the maker', () => {
  const folder = tempDir();
  let count = 0;

  async function plainTar(bytes) {
    const plain = new PlainTar({ digest: 'a test' });
    await plain.unpack([bytes], `${folder}/${count++}`, true, {});
    return plain;
  }

  /** Returns the delta's size, and the positions of the old layers that it reads. */
  async function roundTrip(oldLayers, files) {
    const old = await Promise.all(oldLayers.map(async (layer) => plainTar(await tarOf(layer))));
    const bytes = await tarOf(files);
    const fresh = await plainTar(bytes);
    const maker = new DeltaMaker(old);
    const [delta, sources] = [await buffer(maker.deltaOf(fresh, {})), maker.sourcesOf(fresh)];
    expect((await applied(delta, filesByPath(sources))).equals(bytes)).toBe(true);
    for (const one of [...old, fresh]) one.close();
    return { size: delta.length, sources: sources.map((source) => old.indexOf(source)) };
  }

  test.each([
    ['in place', 'usr/lib/libicu.so.72.1'],
    ['under a new version', 'usr/lib/libicu.so.76'],
    ['in another folder', 'opt/libicu.so.72.1'],
    ['in another folder under a new version', 'opt/icu76/libicu.so.76.1'],
    ['under a new suffix', 'usr/lib/libicu-ng.so'],
  ])('finds a file that changed %s, in any layer', async (_how, path) => {
    const old = [{ other: noise('other', 9000) }, { './usr/lib/libicu.so.72.1': program('icu', 1) }];
    const { size, sources } = await roundTrip(old, { [path]: program('icu', 2) });
    expect(size).toBeLessThan(1000);
    expect(sources).toEqual([1]);
  });

  test('finds an unchanged file under any name, and of one path in two layers the later', async () => {
    const old = [{ a: noise('a', 90_000), b: noise('hidden', 500) }, { b: noise('b', 90_000) }];
    expect((await roundTrip(old, { x: noise('a', 90_000), b: noise('b', 90_000) })).size).toBeLessThan(300);
  });

  test('spans frames', async () => {
    const large = noise('large', 9e6);
    expect((await roundTrip([{ a: 'a' }], { a: large, b: 'b' })).size).toBeLessThan(9.01e6);
  });

  test('gives the same tar back, whatever was cut, moved, repeated or changed', () => {
    const piece = fc.record({ start: fc.nat(3000), length: fc.nat(1500), edit: fc.nat(40), isNew: fc.boolean() });
    const property = fc.asyncProperty(fc.nat(3000), fc.array(piece, { maxLength: 8 }), async (size, pieces) => {
      const old = Buffer.concat([noise('old', size), Buffer.alloc(size >> 2), Buffer.from('ab'.repeat(size >> 4))]);
      const fresh = pieces.map(({ start, length, edit, isNew }) =>
        isNew
          ? noise(`${start}`, length >> 4)
          : old.subarray(start, start + length).map((n, at) => (at % edit ? n : n + 1)),
      );
      await roundTrip([{ file: old }], { file: Buffer.concat(fresh) });
    });
    return fc.assert(property, fuzzOptions(100));
  });
});
