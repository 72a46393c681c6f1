// The real tools of the interop suite. `.ci/install-peers` installs them.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { findProgram } from '../../src/io/subprocess.ts';
import { run } from './cli.js';
import { tempDir } from './files.js';
import { freePort } from './server.js';

export const PEERS =
  process.env.SANDSEAL_PEERS ?? join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'sandseal-peers');

/** A peer's path, or undefined: use it with `describe.skipIf`. In CI a missing peer is a failure. */
export function peer(name) {
  const path = findProgram(name, { env: { PATH: `${join(PEERS, 'bin')}:${process.env.PATH}` } });
  if (!path && process.env.CI) throw new Error(`${name} is not installed: run .ci/install-peers`);
  return path;
}

/** The environment for a test that reads Debian's real mirror, with a package cache that outlives the test. */
export function debianEnv() {
  return { ...globalThis.hostNetworkEnv, SANDSEAL_CACHE: join(PEERS, 'cache'), SANDSEAL_RETRIES: '' };
}

/** Unsets what the npm that runs the tests says about this package, which another npm would take for its own. */
export function outsideNpm() {
  const inherited = Object.keys(process.env).filter((name) =>
    /^npm_(package|lifecycle|config_local_prefix)/.test(name),
  );
  return Object.fromEntries(inherited.map((name) => [name, undefined]));
}

/** An environment in which npm, and nothing else, has the machine's own network settings. */
export function npmEnv() {
  const settings = Object.keys(globalThis.hostNetworkEnv).map((name) => `${name}="$HOST_${name}"`);
  const folder = tempDir();
  const script = `#!/bin/sh\n${settings.join(' ')} exec '${findProgram('npm', {})}' --prefer-offline "$@"\n`;
  writeFileSync(join(folder, 'npm'), script, { mode: 0o755 });
  const ofHost = Object.entries(globalThis.hostNetworkEnv).map(([name, value]) => [`HOST_${name}`, value]);
  return { ...outsideNpm(), ...Object.fromEntries(ofHost), PATH: `${folder}:${process.env.PATH}` };
}

/** Starts a server process and waits until `address` (options for `net.connect`) takes connections. */
export async function startDaemon(command, args, address, options = {}) {
  const child = spawn(command, args, { stdio: ['ignore', 'ignore', 'pipe'], ...options });
  let log = '';
  child.stderr.on('data', (chunk) => {
    log = (log + chunk).slice(-4000);
  });
  const exited = once(child, 'exit');
  const stop = () => child.kill() && exited;
  for (let tries = 0; tries < 1200 && child.exitCode === null; tries++) {
    const socket = connect(address);
    const connected = await once(socket, 'connect').then(
      () => true,
      () => false,
    );
    socket.destroy();
    if (connected) return { stop };
    await sleep(50);
  }
  await stop();
  throw new Error(`${command} did not start:\n${log}`);
}

/** Debian's docker-registry on a loopback port. `http` and `auth` are parts of its configuration. */
export async function startRegistry({ http, auth } = {}) {
  const folder = tempDir();
  const port = await freePort();
  const storage = { filesystem: { rootdirectory: folder }, delete: { enabled: true } };
  const config = {
    version: '0.1',
    log: { level: 'error' },
    storage,
    http: { addr: `127.0.0.1:${port}`, ...http },
    auth,
  };
  writeFileSync(join(folder, 'config.yml'), JSON.stringify(config));
  const env = { PATH: process.env.PATH };
  const daemon = await startDaemon(
    peer('docker-registry'),
    ['serve', join(folder, 'config.yml')],
    { host: '127.0.0.1', port },
    { env },
  );
  return { host: `127.0.0.1:${port}`, folder, ...daemon };
}

// crun and podman's default ulimits both fail on hosts with hybrid cgroups and no right to raise limits.
export const CONTAINERS_CONF =
  '[containers]\ndefault_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]\n[engine]\nruntime = "runc"\n';

/**
 * A podman with storage of its own. Pass `env` to sandseal and to podman, and call `stop` at the end. `storage` is the
 * folder for its images, and `folder` for its settings and running containers.
 */
export function startPodman({ storage = tempDir(), folder = tempDir() } = {}) {
  const storageConf = `[storage]\ndriver = "overlay"\ngraphroot = "${storage}"\nrunroot = "${folder}/run"\n`;
  writeFileSync(join(folder, 'storage.conf'), storageConf);
  writeFileSync(join(folder, 'containers.conf'), `${CONTAINERS_CONF}tmp_dir = "${folder}/tmp"\nlock_type = "file"\n`);
  const env = {
    SANDSEAL_ENGINE: 'podman',
    CONTAINERS_CONF: join(folder, 'containers.conf'),
    CONTAINERS_STORAGE_CONF: join(folder, 'storage.conf'),
  };
  const stop = async () => {
    await run('podman', ['rm', '--all', '--force', '--time', '0'], { env });
    await run('umount', [join(storage, 'overlay')]);
  };
  return { env, stop };
}

async function startDockerd(program, { storage, settings = {}, env: ownEnv }) {
  const folder = tempDir({ 'daemon.json': JSON.stringify(settings) });
  const socket = join(folder, 'docker.sock');
  mkdirSync(join(folder, 'x'));
  const flags = [
    '--iptables=false',
    '--bridge=none',
    '--ip-forward=false',
    `--host=unix://${socket}`,
    `--config-file=${folder}/daemon.json`,
  ];
  const folders = [`--data-root=${storage}/data`, `--exec-root=${folder}/x`, `--pidfile=${folder}/pid`];
  const env = { SANDSEAL_ENGINE: 'docker', DOCKER_HOST: `unix://${socket}`, ...ownEnv };
  const daemon = await startDaemon(
    program,
    [...flags, ...folders],
    { path: socket },
    { env: { ...process.env, ...env } },
  );
  // The socket opens before the daemon serves it; this waits for the answer.
  await run('docker', ['version'], { env });
  return { env, ...daemon };
}

/** A Docker Engine with its own socket and storage, and no networking. Used like `startPodman`. */
export const startDocker = ({ storage = tempDir() } = {}) => startDockerd(peer('dockerd'), { storage });

/** Like `startDocker`, for a current Docker with the containerd image store and BuildKit. */
export async function startContainerdDocker({ storage = tempDir() } = {}) {
  const tree = join(PEERS, 'docker/usr');
  const PATH = `${tree}/bin:${tree}/sbin:${process.env.PATH}`;
  const folder = tempDir({
    'config.json': JSON.stringify({ cliPluginsExtraDirs: [`${tree}/libexec/docker/cli-plugins`] }),
  });
  const socket = join(folder, 'containerd.sock');
  const unused = ['cri.v1.images', 'cri.v1.runtime', 'grpc.v1.cri', 'nri.v1.nri', 'internal.v1.opt'];
  const config = `version = 3
root = "${storage}/containerd"
state = "${folder}/state"
disabled_plugins = ${JSON.stringify(unused.map((name) => `io.containerd.${name}`))}
[grpc]
address = "${socket}"
`;
  writeFileSync(join(folder, 'containerd.toml'), config);
  const containerd = await startDaemon(
    join(tree, 'bin/containerd'),
    [`--config=${folder}/containerd.toml`],
    { path: socket },
    { env: { ...process.env, PATH } },
  );
  const settings = { containerd: socket, ip6tables: false, features: { 'containerd-snapshotter': true } };
  const docker = await startDockerd(peer('dockerd-containerd'), {
    storage,
    settings,
    env: { PATH, DOCKER_CONFIG: folder },
  });
  return { env: docker.env, stop: () => docker.stop().then(containerd.stop) };
}
