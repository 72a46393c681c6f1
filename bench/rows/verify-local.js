import { PROJECT } from '../../tests/support/cli.js';
import { execute, sandseal } from '../bench.js';
import { NAME, needPeer, release, signingKey, withClient } from '../fixtures/releases.js';
import { atMost, timeLine, timesAsFast } from '../lines.js';
import { median, sample, time } from '../measure.js';

async function cosignVerifyBlob(bench, folder) {
  const [cosign, { key, pub }] = [needPeer('cosign2'), await signingKey(bench)];
  const signature = `${folder}/blob.sig`;
  await execute({
    argv: [cosign, 'sign-blob', '--yes', '--tlog-upload=false', '--key', key, '--output-signature', signature, pub],
  });
  return {
    argv: [cosign, 'verify-blob', '--offline', '--insecure-ignore-tlog', '--key', pub, '--signature', signature, pub],
  };
}

async function throughLibrary({ reference, pub }, env) {
  const options = JSON.stringify({ image: reference, name: NAME, keys: [pub], tlog: false });
  const { json } = await execute({ argv: [process.execPath, `${PROJECT}bench/verify-in-process.js`, options], env });
  return { seconds: median(json.seconds), memory: json.memory, runs: json.seconds.length };
}

export async function measure(bench) {
  const image = await release(bench, 'old');
  return withClient(async (env, folder) => {
    await execute(sandseal(['image', 'upgrade', ...image.trust], env));
    const verifyBlob = await cosignVerifyBlob(bench, folder);
    const { ours, peer } = await sample(bench, 21, {
      ours: () => time(bench, sandseal(['image', 'verify-local', '--engine', 'none', ...image.trust], env)),
      peer: () => time(bench, verifyBlob),
    });
    const beside = { peerName: '`cosign verify-blob --offline`', peer };
    return [
      timeLine({ work: '`image verify-local --engine none`', ours, ...beside, target: atMost(1.5) }),
      timeLine({
        work: '`verifyLocal` in a running process',
        ours: await throughLibrary(image, env),
        ...beside,
        target: timesAsFast(10),
      }),
    ];
  });
}
