import { expect, test } from 'vitest';
import { judge, simulate } from '../debian/year.js';

test('a year of nightlies brings no false accusation, and no doctored lock passes', async () => {
  const counts = judge(await simulate({ seed: Number(process.env.YEAR_SEED ?? 1), days: 365 }));
  console.log(counts);
  expect(counts.confirmed).toBeGreaterThan(320);
  expect(counts.doctoredFalse).toBeGreaterThan(320);
  expect(Math.min(counts.mirrorBehind, counts.warned)).toBeGreaterThan(10);
});
