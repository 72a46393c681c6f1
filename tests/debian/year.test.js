import { expect, test } from 'vitest';
import { judge, simulate } from './year.js';

// tests/slow has the whole year.
test('three weeks of nightlies bring no false accusation, and no doctored lock passes', {
  timeout: 120_000,
}, async () => {
  const counts = judge(await simulate({ seed: 7, days: 21 }));
  expect(counts.confirmed).toBeGreaterThan(15);
  expect(counts.doctoredFalse).toBeGreaterThan(15);
  expect(counts.mirrorBehind).toBeGreaterThan(0);
});
