// Other circumstances to build in: as a user without root, and on another day.
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PROJECT, run, runOk } from './cli.js';
import { tempDir } from './files.js';
import { CONTAINERS_CONF, debianEnv, peer } from './peers.js';

const USER = 'sandseal-test';

/**
 * Runs `work` with a home of the user without root. `sandseal` and `podman` run as that user in that folder, must
 * succeed, and first make the user own what was put there.
 */
export async function withRootlessUser(work) {
  // The user can read neither the checkout nor the tests' own folders.
  const home = mkdtempSync(join(tmpdir(), 'rootless-'));
  const settings = {
    HOME: home,
    PATH: '/usr/bin:/bin',
    TMPDIR: join(home, 'tmp'),
    XDG_RUNTIME_DIR: join(home, 'run'),
    CONTAINERS_CONF: join(home, 'containers.conf'),
    STORAGE_DRIVER: 'overlay',
    SANDSEAL_CACHE: join(home, 'cache'),
    SANDSEAL_ENGINE: 'podman',
  };
  const asUser = (env) => {
    const pairs = Object.entries({ ...settings, ...env }).filter(([, value]) => value !== undefined);
    return ['-u', USER, '--', 'env', '-i', ...pairs.map((pair) => pair.join('='))];
  };
  const program =
    (...command) =>
    async (args, env) => {
      await runOk('chown', ['-R', '--from=root', `${USER}:`, home]);
      return runOk(peer('runuser'), [...asUser(env), ...command, ...args], { cwd: home });
    };
  try {
    const { dependencies } = JSON.parse(readFileSync(join(PROJECT, 'package.json')));
    const libraries = Object.keys(dependencies).map((name) => `node_modules/${name.split('/')[0]}`);
    for (const path of ['dist', 'data', 'package.json', ...libraries]) {
      cpSync(join(PROJECT, path), join(home, path), { recursive: true });
    }
    cpSync(process.execPath, join(home, 'node'));
    for (const folder of [settings.XDG_RUNTIME_DIR, settings.TMPDIR]) mkdirSync(folder, { mode: 0o700 });
    writeFileSync(settings.CONTAINERS_CONF, `${CONTAINERS_CONF}cgroup_manager = "cgroupfs"\nevents_logger = "none"\n`);
    return await work({ home, sandseal: program('./node', 'dist/cli.js'), podman: program('podman') });
  } finally {
    // This ends the process that podman leaves to hold its user namespace.
    await run(peer('runuser'), [...asUser(), 'podman', 'system', 'migrate'], { cwd: home });
    rmSync(home, { recursive: true, force: true });
  }
}

/** Builds `dir`, whose packages are in the tests' cache, with rootless podman. Returns the result of `--json`. */
export const buildRootless = (dir) =>
  withRootlessUser(async ({ home, sandseal }) => {
    cpSync(dir, join(home, 'image'), { recursive: true });
    for (const { packages } of Object.values(JSON.parse(readFileSync(join(dir, 'image.lock'))).platforms)) {
      for (const deb of packages.map(({ sha256 }) => `debian/packages/${sha256}.deb`)) {
        cpSync(join(debianEnv().SANDSEAL_CACHE, deb), join(home, 'cache', deb));
      }
    }
    return (await sandseal(['build', 'image', '-o', 'oci:out', '--offline', '--json'])).json;
  });

/**
 * The environment in which sandseal, and the scripts that it runs under `engine`, believe it is `days` later.
 * A container cannot have a clock of its own, so a wrapper around the engine preloads libfaketime into them.
 */
export function daysLater(days, engine) {
  const library = readdirSync('/usr/lib')
    .map((name) => `/usr/lib/${name}/faketime/libfaketime.so.1`)
    .find(existsSync);
  if (!library) throw new Error('libfaketime is not installed: run .ci/install-peers');
  const faked = {
    FAKETIME: `+${days}d`,
    NO_FAKE_STAT: '1',
    FAKETIME_DONT_FAKE_MONOTONIC: '1',
    FAKETIME_DISABLE_SHM: '1',
  };
  const inside = Object.entries({ ...faked, LD_PRELOAD: '/dev/faketime.so' }).map((pair) => pair.join('='));
  const wrapper = `#!/bin/bash
    unset LD_PRELOAD
    args=()
    for arg; do
      args+=("$arg")
      case $1:$arg in
        run:--rm) args+=(--volume=${library}:/dev/faketime.so:ro) ;;
        exec:HOME=/root) args+=(${inside.join(' ')}) ;;
      esac
    done
    exec ${peer(engine)} "\${args[@]}"`;
  const bin = tempDir({ [engine]: wrapper });
  chmodSync(join(bin, engine), 0o755);
  return { ...faked, LD_PRELOAD: library, PATH: `${bin}:${process.env.PATH}` };
}
