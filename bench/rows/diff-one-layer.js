import { diffLine } from '../fixtures/diffoci.js';
import { unnormalisedPair } from '../fixtures/single-layer.js';
import { atMost, timesAsFast } from '../lines.js';

const memory = 200e6;

export async function measure(bench) {
  const targets = { diffoci: { ...timesAsFast(3), memory }, onePass: { ...atMost(1.5), memory } };
  return [await diffLine(bench, '`diff`, one large layer a side', await unnormalisedPair(bench), targets)];
}
