import { timedBuild } from '../fixtures/builds.js';
import { MMDEBSTRAP, mmdebstrapCost } from '../fixtures/mmdebstrap.js';
import { timeLine } from '../lines.js';
import { sample } from '../measure.js';

export async function measure(bench) {
  const { ours } = await sample(bench, 3, { ours: () => timedBuild(bench, { lock: 'old', after: 'old' }) });
  const peer = await mmdebstrapCost(bench);
  return [timeLine({ work: '`build` with no change, into an empty folder', ours, peerName: MMDEBSTRAP, peer })];
}
