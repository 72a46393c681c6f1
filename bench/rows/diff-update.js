import { builtImage } from '../fixtures/builds.js';
import { diffLine } from '../fixtures/diffoci.js';
import { atMost, timesAsFast } from '../lines.js';

export async function measure(bench) {
  const images = [await builtImage(bench, 'old'), await builtImage(bench, 'libssl')];
  // diffoci takes about 3.75 passes over one side, however little has changed.
  const targets = { diffoci: timesAsFast(10), onePass: atMost(0.375) };
  return [await diffLine(bench, '`diff`, our layers, one library changed', images, targets)];
}
