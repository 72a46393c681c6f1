// The real engines that clients use, and an image that can report on its own sandbox.
import { execFileSync } from 'node:child_process';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from './cli.js';
import { tempDir } from './files.js';
import { PEERS, peer, startContainerdDocker, startDaemon, startDocker, startPodman } from './peers.js';

/** Rows for `describe.each`. `kind` is the command, and `program` the peer that must be installed. */
export const ENGINES = [
  { title: 'podman', kind: 'podman', program: 'podman', startEngine: startPodman },
  { title: "Docker's classic store", kind: 'docker', program: 'dockerd', startEngine: startDocker },
  {
    title: "Docker's containerd store",
    kind: 'docker',
    program: 'dockerd-containerd',
    startEngine: startContainerdDocker,
  },
];

/** Debian 13's podman, used like `startPodman`. Its containers share the host's network, so that it sets up none. */
export function startPodman5(options) {
  const { env: own, stop } = startPodman(options);
  const bin = tempDir();
  symlinkSync(peer('podman5'), join(bin, 'podman'));
  const env = { ...own, PATH: `${bin}:${process.env.PATH}` };
  const settings = readFileSync(env.CONTAINERS_CONF, 'utf8').replace('[engine]', 'netns = "host"\n[engine]');
  writeFileSync(env.CONTAINERS_CONF, `${settings}helper_binaries_dir = ["${PEERS}/podman5/usr/lib/podman"]\n`);
  return { env, stop: () => run('podman', ['rm', '--all', '--force', '--time=0'], { env }).then(stop) };
}

/** A podman that is the client of a service. The service cannot see the folder `hidden`, as on another machine. */
export async function startRemotePodman({ hidden = tempDir(), storage } = {}) {
  const local = startPodman({ storage });
  const [path, temporary] = [join(tempDir(), 'podman.sock'), tempDir()];
  const serve = 'mount -t tmpfs none "$1" && exec podman system service --time=0 "unix://$2"';
  const service = await startDaemon(
    peer('unshare'),
    ['--mount', 'sh', '-c', serve, 'sh', hidden, path],
    { path },
    { env: { ...process.env, ...local.env, TMPDIR: temporary } },
  );
  const env = { ...local.env, CONTAINER_HOST: `unix://${path}` };
  return { env, temporary, stop: () => Promise.resolve(service.stop()).then(local.stop) };
}

/** This machine's shell and a few tools, with their libraries. */
export function shellLayer() {
  const programs = ['/bin/sh', '/bin/cat', '/bin/ls', '/bin/sleep'];
  const libraries = programs.flatMap((program) => execFileSync('ldd', [program]).toString().match(/\/\S+/g));
  const files = [...new Set([...programs, ...libraries])];
  return files.map((path) => ({ path: path.slice(1), content: readFileSync(path), mode: 0o755 }));
}

export const SHELL_CONFIG = { Entrypoint: ['/bin/sh', '-c'], Env: ['PATH=/bin'] };
