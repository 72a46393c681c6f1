import { createHash } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { constants, deflateRawSync, gunzipSync, inflateRawSync } from 'node:zlib';
import fc from 'fast-check';
import { deflate } from 'libdeflate';
import { describe, expect, test } from 'vitest';
import { leftOpen } from '../../src/build/pack/deflate-join.ts';
import { GzipPool } from '../../src/build/pack/gzip.ts';
import { planLayers } from '../../src/build/pack/layer-plan.ts';
import { sha256Hex } from '../../src/io/digest.ts';
import { fuzzOptions } from '../support/fuzz.js';

const MIB = 1024 * 1024;

describe('gzip', () => {
  const words = Array.from({ length: 400_000 }, (_, i) =>
    createHash('md5')
      .update(`${i % 9973}`)
      .digest('hex')
      .slice(i % 27),
  );
  const text = Buffer.from(words.join(' '));

  async function gzip(bytes, workers, chunkBytes) {
    const pool = new GzipPool(workers);
    const chunks = Array.from({ length: Math.ceil(bytes.length / chunkBytes) }, (_, i) =>
      bytes.subarray(i * chunkBytes, (i + 1) * chunkBytes),
    );
    return buffer(pool.gzip(chunks)).finally(() => pool.close());
  }

  test.each([0, 1, MIB - 1, MIB, MIB + 1])('%i bytes come back', async (size) => {
    expect(gunzipSync(await gzip(text.subarray(0, size), 2, 70_000)).equals(text.subarray(0, size))).toBe(true);
  });

  test('it is one member, whose deflate stream holds everything', async () => {
    const input = text.subarray(0, 2 * MIB + 5);
    expect(inflateRawSync((await gzip(input, 2, MIB)).subarray(10, -8)).equals(input)).toBe(true);
  });

  test('streams of stored, fixed and dynamic blocks can be joined, whichever compressor made them', () => {
    const noise = deflateRawSync(text.subarray(0, MIB));
    const piece = fc
      .tuple(fc.constantFrom(text, noise, Buffer.alloc(200_000)), fc.oneof(fc.nat(300), fc.nat(200_000)))
      .map(([bytes, size]) => bytes.subarray(0, size));
    const compressor = fc.constantFrom(
      (bytes) => deflate(bytes, 4),
      (bytes) => deflateRawSync(bytes, { memLevel: 1 }),
      (bytes) => deflateRawSync(bytes, { strategy: constants.Z_FIXED }),
      (bytes) => deflateRawSync(bytes, { level: 0 }),
    );
    const input = fc.array(piece, { maxLength: 3 }).map((pieces) => Buffer.concat(pieces));
    const property = fc.property(fc.array(fc.tuple(input, compressor), { maxLength: 3 }), (parts) => {
      const joined = Buffer.concat([
        ...parts.map(([bytes, compress]) => leftOpen(compress(bytes))),
        deflateRawSync(''),
      ]);
      expect(inflateRawSync(joined).equals(Buffer.concat(parts.map(([bytes]) => bytes)))).toBe(true);
    });
    fc.assert(property, fuzzOptions(150));
  });

  test('a stream with bytes after its end is not joined', () => {
    expect(() => leftOpen(Buffer.concat([deflateRawSync('a'), Buffer.alloc(1)]))).toThrow('past its last block');
  });

  test('the bytes are pinned, whatever the workers and the chunks', async () => {
    const input = text.subarray(0, 3 * MIB + 5);
    const pinned = '33451805c2d6dd1c52579f52cbd0c372a02c328640457dd6e7def39ffaa43058';
    expect(sha256Hex(await gzip(input, 1, 4 * MIB))).toBe(pinned);
    expect(sha256Hex(await gzip(input, 3, 999))).toBe(pinned);
  });
});

describe('the plan of layers', () => {
  const source = fc.record({ source: fc.stringMatching(/^[a-z]{2,6}$/), size: fc.integer({ min: 1, max: 2 ** 27 }) });
  const sources = fc.uniqueArray(source, { selector: (one) => one.source, minLength: 1, maxLength: 150, size: 'max' });
  const budgets = fc.integer({ min: 1, max: 120 });
  const groupsOf = (packages, budget) => {
    const plan = planLayers(packages, budget);
    const members = (name) => packages.map((one) => one.source).filter((one) => plan.layerOf('x', one) === name);
    return plan.names.map((name) => members(name).sort().join());
  };

  test('keeps to the budget, and gives every package a layer', () => {
    const property = fc.property(sources, budgets, (packages, budget) => {
      const plan = planLayers(packages, budget);
      expect(plan.names.length).toBeLessThanOrEqual(budget);
      for (const one of packages) expect(plan.names).toContain(plan.layerOf('x', one.source));
      expect(planLayers(packages.toReversed(), budget).names).toEqual(plan.names);
    });
    fc.assert(property, fuzzOptions(100));
  });

  test('one more package changes at most two layers', () => {
    const property = fc.property(sources, budgets, ([added, ...others], budget) => {
      const before = groupsOf(others, budget);
      const changed = groupsOf([added, ...others], budget).filter((group) => group && !before.includes(group));
      expect(changed.length).toBeLessThanOrEqual(2);
    });
    fc.assert(property, fuzzOptions(100));
  });
});
