import { createHash } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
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

  test('the bytes are pinned, whatever the workers and the chunks', async () => {
    const input = text.subarray(0, 3 * MIB + 5);
    // Python's zlib 1.2.13 gives the same for these blocks.
    const pinned = 'cb2238bf7588353a72a2c7ff03915c69beb19b484292829c3adf3accfd532dbb';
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
