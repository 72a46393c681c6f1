import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compareOrder, orderOf, raiseMark } from '../../src/trust/verify/order.ts';
import { fuzzOptions } from '../support/fuzz.js';

const at = (logIndexes) => ({ logIndexes });

test.each([
  [{}, {}, 'newer'],
  [{ sequence: 2 }, { sequence: 1 }, 'newer'],
  [{ sequence: 0 }, { sequence: 0 }, 'same'],
  [{ sequence: 9 }, { sequence: 10 }, 'older'],
  [at({ a: 900 }), { sequence: 0 }, 'unordered'],
  [{ sequence: 0 }, at({ a: 900 }), 'newer'],
  [at({ a: 5 }), at({ a: 4 }), 'newer'],
  [at({ a: 3 }), at({ a: 4 }), 'older'],
  [at({ b: 900 }), at({ a: 4 }), 'unordered'],
  [at({ a: 3, b: 900 }), at({ a: 4, b: 1 }), 'older'],
  [{}, at({ a: 4 }), 'unordered'],
])('%j against the mark %j is %s', (order, mark, standing) => {
  expect(compareOrder(order, mark)).toBe(standing);
});

test("a signer's first log entry counts, not a later one", () => {
  const votes = [900, 4].map((index) => ({ signer: 'alice', log: { id: 'a', index } }));
  expect(orderOf(votes, 1)).toEqual(at({ a: 4 }));
  expect(orderOf(votes, 2)).toEqual({});
});

test('fewer than k signers cannot raise the sequence', () => {
  const sequences = fc.array(fc.nat(), { minLength: 1, maxLength: 5 });
  const property = fc.property(sequences, sequences, (honest, rogue) => {
    const votes = [
      ...honest.map((sequence, i) => ({ signer: `honest ${i}`, sequence })),
      ...rogue.map((sequence) => ({ signer: 'rogue', sequence })),
    ];
    return orderOf(votes, 2).sequence <= Math.max(...honest);
  });
  fc.assert(property, fuzzOptions());
});

test('what was older than the mark is never acceptable under a later mark', () => {
  const indexes = fc.dictionary(fc.constantFrom('a', 'b'), fc.nat(5), { noNullPrototype: true });
  const order = fc.oneof(fc.record({ sequence: fc.nat(5) }), indexes.map(at));
  const property = fc.property(order, order, order, (old, mark, next) => {
    return (
      compareOrder(old, mark) !== 'older' || ['older', 'unordered'].includes(compareOrder(old, raiseMark(mark, next)))
    );
  });
  fc.assert(property, fuzzOptions());
});
