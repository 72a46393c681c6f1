// The cases that no engine of the interop suite has. tests/interop/sandbox.test.js has the real ones.
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'smol-toml';
import { describe, expect, test } from 'vitest';
import { dockerLockdown } from '../../src/engine/docker-lockdown.ts';
import { runConfigOf } from '../../src/engine/image-config.ts';
import { podmanLockdown } from '../../src/engine/podman-lockdown.ts';
import { nameToLoad } from '../../src/oci/engine-store.ts';
import { PROJECT } from '../support/cli.js';
import { tempDir } from '../support/files.js';

describe.skipIf(process.platform !== 'linux')('a rootless podman service', () => {
  function lockdownFor(version, { create = 'true', conf = '' } = {}) {
    const versions = JSON.stringify({ Client: { Version: '5.4.2' }, Server: { Version: version } });
    const podman = `#!/bin/sh\ncase $1 in version) echo '${versions}';; info) echo true;; create) ${create};; esac`;
    const PATH = tempDir({ podman, conf });
    chmodSync(join(PATH, 'podman'), 0o755);
    return podmanLockdown('id', runConfigOf({}), {
      home: tempDir(),
      env: { PATH, CONTAINERS_CONF: join(PATH, 'conf') },
    });
  }

  test.each([
    ['3.4.4', false],
    ['4.1.0', true],
    ['10.0.0-dev', true],
  ])('of version %s gets nomap: %s', async (version, hasNomap) => {
    expect((await lockdownFor(version)).flags.includes('--userns=nomap')).toBe(hasNomap);
  });

  test('goes without our seccomp profile only when it cannot open it', async () => {
    const failing = (said) => lockdownFor('5.4.2', { create: `echo '${said}' >&2; exit 125` });
    expect((await lockdownFor('5.4.2')).flags.join()).toContain('seccomp.json');
    expect((await failing('Error: opening seccomp profile failed')).flags.join()).not.toContain('seccomp');
    await expect(failing('Error: the service has gone')).rejects.toMatchObject({ code: 'ENGINE_FAILED' });
  });

  test("that is too old to add a file keeps the host's other settings", async () => {
    const conf = '[containers]\nvolumes = ["/home:/home"]\npids_limit = 7\n[engine]\nruntime = "runc"\n';
    const { env } = await lockdownFor('4.3.1', { conf });
    expect(parse(readFileSync(env.CONTAINERS_CONF, 'utf8'))).toMatchObject({
      containers: { volumes: [], pids_limit: 7 },
      engine: { runtime: 'runc' },
    });
  });
});

test("Docker's client keeps the proxy that it may need for a daemon on another host, and the sandbox gets none", async () => {
  const env = { DOCKER_HOST: 'tcp://127.0.0.1:1', HTTPS_PROXY: 'http://127.0.0.1:1' };
  const lockdown = await dockerLockdown('id', runConfigOf({}), { env });
  expect(lockdown.env).toEqual({});
  expect(lockdown.flags).toEqual(expect.arrayContaining(['--env=HTTPS_PROXY=', '--env=HTTP_PROXY']));
});

test.each(['relative', '/a,readonly=false', '/a:b', '/'])('Docker runs no image with the VOLUME %s', async (path) => {
  const config = runConfigOf({ Volumes: { [path]: {} } });
  await expect(dockerLockdown('id', config, { env: {} })).rejects.toMatchObject({ code: 'BAD_VOLUME' });
});

test("the seccomp profile is no looser than Dangerzone's in the calls that a new rule might bring in", () => {
  const { defaultAction, syscalls } = JSON.parse(readFileSync(join(PROJECT, 'data/engine/seccomp.json')));
  const forbidden = [
    'sethostname',
    'futex_waitv',
    'map_shadow_stack',
    'bpf',
    'io_uring_setup',
    'keyctl',
    'userfaultfd',
  ];
  expect(defaultAction).toBe('SCMP_ACT_ERRNO');
  expect(syscalls.flatMap(({ names }) => names).filter((name) => forbidden.includes(name))).toEqual([]);
  const [NETLINK, ROUTE] = [16, 0];
  const sockets = syscalls
    .filter(({ names }) => names.includes('socket'))
    .map(({ args }) => args.map(({ value }) => value));
  expect(sockets.filter(([family]) => family === NETLINK)).toEqual([[NETLINK, ROUTE]]);
});

test.each([
  ['short', 'docker.io/library/short:latest'],
  ['short.v2:1', 'docker.io/library/short.v2:1'],
  ['acme/short:1', 'docker.io/acme/short:1'],
  ['index.docker.io/short', 'docker.io/library/short:latest'],
  ['localhost/short', 'localhost/short:latest'],
  ['host:5000/short', 'host:5000/short:latest'],
])('Docker is given %s as %s', (name, full) => expect(nameToLoad({ kind: 'docker', name })).toBe(full));

test.each(['Short', `short@sha256:${'0'.repeat(64)}`, 'short:', 'a//b'])('Docker is not given the name %s', (name) => {
  expect(() => nameToLoad({ kind: 'docker', name })).toThrow(/cannot give an image the name/);
});
