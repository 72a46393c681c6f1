import { join } from 'node:path';
import { installImages, releaseImages } from '../../tests/support/sandbox-images.js';
import { execute, sandseal } from '../bench.js';
import { withPodman } from '../fixtures/podman.js';
import { atMost, timeLine } from '../lines.js';
import { sample, time } from '../measure.js';

const IMAGES = ['doc-to-pixels'];
const WITHOUT_GVISOR =
  'podman run --rm -i --network=none --read-only --entrypoint=python3 -e HOME=/tmp "$1" /opt/doc-to-pixels/convert.py';

export const measure = (bench) =>
  withPodman(async (env) => {
    const release = await releaseImages(IMAGES, { env });
    const client = await installImages(IMAGES, release, { env });
    const folder = await client.makeDocuments('doc-to-pixels', 'make_awkward.py', 'office');
    const word = join(folder, 'three-pages.docx');
    const image = (await execute({ argv: ['podman', 'images', '--quiet'], env })).stdout.trim();
    const timed =
      (...args) =>
      () =>
        time(bench, sandseal(['--config', release.config, ...args], client.env));
    const { ours, empty, peer } = await sample(bench, 5, {
      ours: timed('sanitize', word),
      empty: timed('image', 'run', '--', 'true'),
      peer: () => time(bench, { argv: ['sh', '-c', `${WITHOUT_GVISOR} <"$2" >/dev/null`, 'sh', image, word], env }),
    });
    const beside = { peerName: 'its converter in podman, without gVisor', peer };
    return [
      timeLine({ work: '`sanitize`, a 3-page Word file', ours, ...beside, target: atMost(2.5) }),
      timeLine({ work: 'of that: verifying, and starting podman and gVisor for `true`', ours: empty, ...beside }),
    ];
  });
