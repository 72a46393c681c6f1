// What a sandbox can see of its host, and what becomes of it when its owner dies, under each real engine.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { openSandbox, upgradeImage } from '../../src/index.ts';
import { newPublisher } from '../client/releases.js';
import { withRootlessUser } from '../support/build-hosts.js';
import { PROJECT, runOk } from '../support/cli.js';
import { ENGINES, SHELL_CONFIG, shellLayer, startPodman5, startRemotePodman } from '../support/engines.js';
import { tempDir } from '../support/files.js';
import { peer } from '../support/peers.js';

import { serve } from '../support/server.js';

const SECRET = 'of-the-host';
const open = { type: 'directory', mode: 0o777 };
const IMAGE = {
  layers: [
    shellLayer(),
    [
      { path: 'data/', ...open },
      { path: 'data/kept', content: 'kept\n' },
      { path: 'empty/', ...open },
    ],
  ],
  config: {
    ...SHELL_CONFIG,
    Env: ['PATH=/bin', 'no_proxy=of-the-image'],
    Volumes: { '/data/': {}, '/empty': {}, '/absent': {}, '/tmp': {} },
  },
};

/** Settings by which the engine hands every container something of the host. */
function generousSettings(kind, env) {
  const proxy = `http://me:${SECRET}@127.0.0.1:1`;
  const variables = { http_proxy: proxy, HTTPS_PROXY: proxy, TOKEN: SECRET, NOTIFY_SOCKET: `/run/${SECRET}` };
  if (kind === 'docker') {
    const proxies = { httpProxy: proxy, httpsProxy: proxy, ftpProxy: proxy, allProxy: proxy, noProxy: SECRET };
    return {
      ...variables,
      DOCKER_CONFIG: tempDir({ 'config.json': JSON.stringify({ proxies: { default: proxies } }) }),
    };
  }
  const folder = tempDir({ hosts: `192.0.2.1 ${SECRET}\n` });
  const shared = `[containers]
env = ["SETTING=${SECRET}"]
env_host = true
volumes = ["${folder}:/${SECRET}"]
mounts = ["type=bind,source=${folder},destination=/${SECRET}-too"]
devices = ["/dev/null:/dev/${SECRET}"]
base_hosts_file = "${folder}/hosts"
pidns = "host"
ipcns = "host"
utsns = "host"
`;
  const conf = readFileSync(env.CONTAINERS_CONF, 'utf8').replace('[containers]\n', shared);
  return { ...variables, CONTAINERS_CONF: join(tempDir({ conf }), 'conf') };
}

const LOOK_AROUND = 'export; ls / /dev /run; cat /etc/hosts /etc/resolv.conf /proc/self/status; echo pid $$; echo';

describe.each([
  ...ENGINES,
  { title: 'podman 5', kind: 'podman', program: 'podman5', startEngine: startPodman5 },
  {
    title: 'a remote podman that cannot see our files',
    kind: 'podman',
    program: 'podman',
    startEngine: () => startRemotePodman({ hidden: join(PROJECT, 'data') }),
  },
])('under $title', ({ kind, program, startEngine }) => {
  describe.skipIf(!peer(program))('a sandbox', () => {
    let engine, publisher, context, sandbox;
    const ask = async (...args) => (await runOk(kind, args, engine)).stdout.trim();
    const leftOver = async () => (await ask('ps', '--all', '--quiet')) + (await ask('volume', 'ls', '--quiet'));
    const output = (script, options) => text(sandbox.start({ args: [script], ...options }).stdout);

    beforeAll(async () => {
      [engine, publisher] = [await startEngine(), newPublisher()];
      await publisher.release(1, IMAGE);
      context = { home: tempDir(), env: { ...process.env, ...engine.env } };
      await upgradeImage(publisher.trust, context);
      const env = { ...context.env, ...generousSettings(kind, engine.env) };
      sandbox = await openSandbox(publisher.trust, { ...context, env });
    });
    afterAll(() => engine?.stop());

    test("gets none of what the host's settings give to other containers", async () => {
      const plain = ['run', '--rm', '--network=none', sandbox.imageId, 'export'];
      const env = { ...engine.env, ...generousSettings(kind, engine.env), NOTIFY_SOCKET: undefined };
      if (!engine.env.CONTAINER_HOST) expect((await runOk(kind, plain, { env })).stdout).toContain(SECRET);

      const seen = await output(LOOK_AROUND, { env: { ftp_proxy: 'of-the-caller' } });
      expect(seen).not.toContain(SECRET);
      expect(seen.match(/\w+_proxy=.*/gi)).toEqual(["ftp_proxy='of-the-caller'", "no_proxy='of-the-image'"]);
      expect(seen).not.toMatch(/NOTIFY_SOCKET|host\.containers\.internal|^nameserver (?!0\.0\.0\.0)|^search \w/m);
      expect(seen).toMatch(/^pid 1$/m);
      expect(seen).toMatch(/^Seccomp:\t2$/m);
      if (!engine.env.CONTAINER_HOST) expect(seen).toMatch(/^127\.0\.0\.1\slocalhost/m);
    });

    test("sees the image's files in a VOLUME, and can write only to memory", async () => {
      const write = 'for folder in data empty absent tmp; do echo > /$folder/new && echo $folder; done';
      expect(await output(`cat /data/kept; ${write}`)).toBe('kept\ntmp\n');
      expect(await leftOver()).toBe('');
    });

    /** A program that keeps a container running, and says so once it can run commands in it. */
    async function startOwner() {
      const script = `const { openSandbox } = await import(${JSON.stringify(join(PROJECT, 'dist/index.js'))});
        const container = (await openSandbox(${JSON.stringify(publisher.trust)})).start({ args: ['sleep 600'] });
        for await (const chunk of (await container.exec(['cat'], { input: 'up' })).stdout) process.stdout.write(chunk);`;
      const env = { ...context.env, SANDSEAL_HOME: context.home };
      const owner = spawn(process.execPath, ['--input-type=module', '-e', script], {
        env,
        stdio: ['ignore', 'pipe', 'inherit'],
      });
      onTestFinished(() => owner.kill('SIGKILL'));
      expect(String(await once(owner.stdout, 'data'))).toBe('up');
      return owner;
    }

    test('is removed when its owner is killed', async () => {
      (await startOwner()).kill('SIGKILL');
      await vi.waitFor(async () => expect(await leftOver()).toBe(''), { timeout: 60_000, interval: 300 });
    });

    test('is removed by the next owner if all the processes of the last were killed, and not before', async () => {
      const owner = await startOwner();
      await openSandbox(publisher.trust, context);
      expect(await ask('ps', '--quiet')).not.toBe('');
      const children = (await runOk('ps', ['-o', 'pid=', '--ppid', String(owner.pid)])).stdout.match(/\d+/g);
      owner.kill('SIGSTOP');
      for (const pid of [...children, owner.pid]) process.kill(Number(pid), 'SIGKILL');
      await once(owner, 'exit');
      expect(await ask('ps', '--quiet')).not.toBe('');
      await openSandbox(publisher.trust, context);
      expect(await leftOver()).toBe('');
    });
  });
});

test.skipIf(!peer('podman'))('the login of a rootless podman without XDG_RUNTIME_DIR is used', async () => {
  const registry = await serve((request, response) => {
    const isKnown = request.headers.authorization === `Basic ${btoa('me:word')}`;
    response.writeHead(isKnown ? 200 : 401, { 'www-authenticate': 'Basic realm="test"' }).end('{"tags":["private"]}');
  });
  await withRootlessUser(async ({ podman, sandseal }) => {
    const env = { XDG_RUNTIME_DIR: undefined };
    await podman(['login', '--tls-verify=false', '--username=me', '--password=word', registry.host], env);
    await podman(['system', 'migrate'], env);
    expect((await sandseal(['image', 'list-remote-tags', `${registry.host}/app`], env)).stdout).toBe('private\n');
  });
});

test.skipIf(!peer('podman'))('rootless podman leaves out the user, and what their settings share', async () => {
  const folder = tempDir();
  const publisher = newPublisher(`oci:${folder}`);
  await publisher.release(1, IMAGE);
  await withRootlessUser(async ({ home, sandseal }) => {
    cpSync(folder, join(home, 'image'), { recursive: true });
    cpSync(publisher.key.pub, join(home, 'key.pub'));
    const trust = ['--image=oci:image', `--name=${publisher.trust.name}`, '--key=key.pub', '--no-tlog'];
    // The user's own files, in the places where podman looks when no variable names one.
    const [settings, env] = [join(home, '.config/containers'), { CONTAINERS_CONF: undefined }];
    const shared = `[containers]\nvolumes = ["${home}/image:/${SECRET}"]\n`;
    const conf = readFileSync(join(home, 'containers.conf'), 'utf8').replace('[containers]\n', shared);
    cpSync(tempDir({ 'containers.conf': conf, 'mounts.conf': `${home}/image:/${SECRET}-too\n` }), settings, {
      recursive: true,
    });
    await sandseal(['image', 'upgrade', ...trust]);
    const { stdout } = await sandseal(['image', 'run', ...trust, '--', 'cat /proc/self/uid_map; ls /'], env);
    expect(stdout).not.toContain(SECRET);
    // The second column counts in podman's own namespace, in which the user is 0 and the subordinate ids start at 1.
    expect(stdout.split('\n')[0].trim().split(/\s+/)).toEqual(['0', '1', expect.any(String)]);
    expect(stdout.split('\n')[1]).toBe('bin');
  });
});
