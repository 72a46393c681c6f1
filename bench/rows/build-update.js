import { timedBuild } from '../fixtures/builds.js';
import { MMDEBSTRAP, mmdebstrapCost } from '../fixtures/mmdebstrap.js';
import { atMost, timeLine } from '../lines.js';
import { sample } from '../measure.js';

export async function measure(bench) {
  const { ours } = await sample(bench, 3, { ours: () => timedBuild(bench, { lock: 'libssl', after: 'old' }) });
  const peer = await mmdebstrapCost(bench);
  return [
    timeLine({
      work: '`build` after a one-library update, caches warm',
      ours,
      peerName: MMDEBSTRAP,
      peer,
      target: atMost(0.5),
    }),
  ];
}
