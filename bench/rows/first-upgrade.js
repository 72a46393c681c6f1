import { sandseal } from '../bench.js';
import { podmanPull, withPodman } from '../fixtures/podman.js';
import { needPeer, release, withClient } from '../fixtures/releases.js';
import { atMost, timeLine } from '../lines.js';
import { sample, time } from '../measure.js';

export async function measure(bench) {
  const { reference, trust, pub } = await release(bench, 'old');
  const verify = {
    argv: [needPeer('cosign2'), 'verify', '--offline', '--insecure-ignore-tlog', '--key', pub, reference],
  };
  const sides = await sample(bench, 3, {
    ours: () =>
      withPodman((podman) =>
        withClient((env) => time(bench, sandseal(['image', 'upgrade', ...trust], { ...env, ...podman }))),
      ),
    peer: () => withPodman((podman) => time(bench, verify, podmanPull(reference, podman))),
  });
  const peerName = '`cosign verify`, then `podman pull`';
  return [timeLine({ work: 'first `image upgrade` into podman', ...sides, peerName, target: atMost(1) })];
}
