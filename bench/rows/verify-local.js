import { writeFileSync } from 'node:fs';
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

/** Moves the client from its key to a roster, and returns the flags for that. */
async function withRoster(bench, image, env, folder) {
  const { key, pub } = await signingKey(bench);
  const keys = `keys = [${JSON.stringify(pub)}]`;
  writeFileSync(`${folder}/roster.toml`, `name = "${NAME}"\n[root]\n${keys}\n[release]\n${keys}\n`);
  const trust = ['--image', image.reference, '--name', NAME, '--roster', `${folder}/metadata/1.root.json`, '--no-tlog'];
  await execute(sandseal(['roster', 'sign', folder, '--key', key], env));
  await execute(sandseal(['roster', 'publish', folder, '--image', image.reference, '--replace'], env));
  await execute(sandseal(['image', 'upgrade', ...trust], env));
  return trust;
}

export async function measure(bench) {
  const image = await release(bench, 'old');
  return withClient(async (env, folder) => {
    await execute(sandseal(['image', 'upgrade', ...image.trust], env));
    const verifyBlob = await cosignVerifyBlob(bench, folder);
    const rosterTrust = await withRoster(bench, image, env, folder);
    const executable = `${folder}/sandseal`;
    await execute({ argv: [process.execPath, `${PROJECT}scripts/standalone/build.js`, '--output', executable] });
    const verify = ['image', 'verify-local', '--engine', 'none'];
    const { ours, roster, standalone, peer } = await sample(bench, 21, {
      roster: () => time(bench, sandseal([...verify, ...rosterTrust], env)),
      ours: () => time(bench, sandseal([...verify, ...image.trust], env)),
      standalone: () => time(bench, { argv: [executable, ...verify, ...image.trust], env, expected: 0 }),
      peer: () => time(bench, verifyBlob),
    });
    const beside = { peerName: '`cosign verify-blob --offline`', peer };
    return [
      timeLine({ work: '`image verify-local --engine none`', ours, ...beside, target: atMost(1.5) }),
      timeLine({ work: 'the same by the standalone executable', ours: standalone, ...beside, target: atMost(1.5) }),
      timeLine({
        work: 'the same with `--roster`',
        ours: roster,
        peerName: 'with `--key`',
        peer: ours,
        target: atMost(1.15),
      }),
      timeLine({
        work: '`verifyLocal` in a running process',
        ours: await throughLibrary(image, env),
        ...beside,
        target: timesAsFast(10),
      }),
    ];
  });
}
