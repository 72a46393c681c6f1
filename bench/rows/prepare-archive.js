import { sandseal } from '../bench.js';
import { needPeer, release, withClient } from '../fixtures/releases.js';
import { atMost, timeLine } from '../lines.js';
import { sample, time } from '../measure.js';

export async function measure(bench) {
  const { reference, trust } = await release(bench, 'old');
  const timed = (commands) => () => withClient((env, folder) => time(bench, ...commands(`${folder}/image.tar`, env)));
  const { ours, skopeo, cosign } = await sample(bench, 5, {
    ours: timed((tar, env) => [sandseal(['image', 'prepare-archive', ...trust, '--output', tar], env)]),
    skopeo: timed((tar) => [
      { argv: [needPeer('skopeo'), 'copy', '--src-tls-verify=false', `docker://${reference}`, `oci-archive:${tar}`] },
    ]),
    cosign: timed((tar) => [
      { argv: [needPeer('cosign2'), 'save', '--dir', `${tar}.d`, reference] },
      { argv: ['tar', '-cf', tar, '-C', `${tar}.d`, '.'] },
    ]),
  });
  const work = '`image prepare-archive`, verified';
  return [
    timeLine({ work, ours, peerName: '`skopeo copy` to an archive', peer: skopeo, target: atMost(1) }),
    timeLine({ work, ours, peerName: '`cosign save`, then `tar`', peer: cosign }),
  ];
}
