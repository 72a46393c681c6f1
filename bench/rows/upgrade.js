import { execute, sandseal } from '../bench.js';
import { podmanPull, withPodman } from '../fixtures/podman.js';
import { publish, release, withClient } from '../fixtures/releases.js';
import { squashedImage } from '../fixtures/single-layer.js';
import { timeLine, timesAsFast } from '../lines.js';
import { sample, time } from '../measure.js';

export async function measure(bench) {
  const [old, updated] = [await release(bench, 'old'), await release(bench, 'libssl')];
  const oneLayer = await publish(bench, await squashedImage(bench, 'libssl'), 'one-layer', 1);
  const upgrade = async (env) => {
    await execute(sandseal(['image', 'upgrade', ...old.trust], env));
    return time(bench, sandseal(['image', 'upgrade', ...updated.trust], env));
  };
  const sides = await sample(bench, 3, {
    ours: () => withPodman((podman) => withClient((env) => upgrade({ ...env, ...podman }))),
    peer: () => withPodman((podman) => time(bench, podmanPull(oneLayer.reference, podman))),
  });
  const work = '`image upgrade` into podman after a one-library update';
  return [timeLine({ work, ...sides, peerName: '`podman pull` of it as one layer', target: timesAsFast(5) })];
}
