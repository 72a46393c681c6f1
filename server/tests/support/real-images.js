// The project's own three images, as `npm run serve` makes them. They are kept between runs.
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { parse, stringify } from 'smol-toml';
import { runOk } from '../../../tests/support/cli.js';
import { tempDir } from '../../../tests/support/files.js';
import { debianEnv, PEERS, startPodman } from '../../../tests/support/peers.js';
import { prepareTrial } from '../../scripts/trial.js';

/** TRIAL_CONFIG may name a sandseal.toml whose images are already in the podman of your environment. */
export async function realImages() {
  const given = process.env.TRIAL_CONFIG;
  const podman = given ? { env: { SANDSEAL_ENGINE: 'podman' }, stop() {} } : startPodman();
  const file =
    given ??
    (await prepareTrial(join(PEERS, 'server-trial'), { env: { ...process.env, ...debianEnv(), ...podman.env } }));
  const { home, image } = parse(readFileSync(file, 'utf8'));
  const at = (path) => resolve(dirname(file), path);
  for (const table of Object.values(image))
    Object.assign(table, { keys: table.keys.map(at), source: `oci:${at(table.source.slice(4))}` });

  /** The path of a new sandseal.toml with this `[server]` table. */
  function configWith(server) {
    const path = join(tempDir(), 'sandseal.toml');
    writeFileSync(
      path,
      stringify({ home: at(home), image, server: { listen: '127.0.0.1:0', data: 'data', ...server } }),
    );
    return path;
  }
  const containers = async () =>
    (await runOk('podman', ['ps', '--all', '--quiet'], podman)).stdout.split('\n').filter(Boolean);
  return { env: { ...podman.env, SANDSEAL_HOME: at(home) }, stop: podman.stop, configWith, containers };
}
