import { statSync } from 'node:fs';
import { execute, sandseal } from '../bench.js';
import { bytesServed, release, withClient } from '../fixtures/releases.js';
import { squashedImage } from '../fixtures/single-layer.js';
import { bytesLine } from '../lines.js';

const UPDATES = { libssl: 'a one-library update', security: 'all security updates' };

const downloadSize = (bench, old, updated) =>
  withClient(async (env) => {
    await execute(sandseal(['image', 'upgrade', ...old.trust], env));
    const through = (host) => updated.reference.replace(/^[^/]+/, host);
    return bytesServed(bench, (host) =>
      execute(sandseal(['image', 'upgrade', '--image', through(host), ...updated.keys], env)),
    );
  });

const archiveSize = (updated, ...flags) =>
  withClient(async (env, folder) => {
    await execute(
      sandseal(['image', 'prepare-archive', ...updated.trust, '--output', `${folder}/a.tar`, ...flags], env),
    );
    return statSync(`${folder}/a.tar`).size;
  });

export async function measure(bench) {
  const old = await release(bench, 'old');
  const oneLayer = { peerName: 'the image as one layer', peer: (await squashedImage(bench, 'libssl')).size };
  const lines = [];
  for (const [lock, update] of Object.entries(UPDATES)) {
    const updated = await release(bench, lock);
    const share = lock === 'libssl' ? 0.1 : undefined;
    const ours = await downloadSize(bench, old, updated);
    lines.push(bytesLine({ work: `what \`image upgrade\` downloads for ${update}`, ours, ...oneLayer, share }));
    const [since, whole] = [await archiveSize(updated, '--since', old.digest), await archiveSize(updated)];
    lines.push(
      bytesLine({
        work: `a \`--since\` archive of ${update}`,
        ours: since,
        peerName: 'the whole archive',
        peer: whole,
      }),
    );
  }
  return lines;
}
