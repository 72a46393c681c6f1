import { builtImage } from '../fixtures/builds.js';
import { diffLine } from '../fixtures/diffoci.js';
import { atMost, timesAsFast } from '../lines.js';

export async function measure(bench) {
  const images = [await builtImage(bench, 'old'), await builtImage(bench, 'libssl')];
  // With one large layer, 1.5 passes stand in for a third of diffoci's time. A tenth of it is then 0.45 passes.
  const targets = { diffoci: timesAsFast(10), onePass: atMost(0.45) };
  return [await diffLine(bench, '`diff`, our layers, one library changed', images, targets)];
}
