// The real engines that clients use, and an image that can report on its own sandbox.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempDir } from './files.js';
import { peer, startContainerdDocker, startDaemon, startDocker, startPodman } from './peers.js';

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

/** A podman that is the client of a service. The service cannot see the folder `hidden`, as on another machine. */
export async function startRemotePodman({ hidden = tempDir() } = {}) {
  const local = startPodman();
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
