import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { formatPlatform, hostPlatform } from '../../src/oci/platform.ts';
import { readImage } from '../support/builds.js';
import { CLI, PROJECT, runOk, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { debianEnv, peer, startPodman } from '../support/peers.js';

describe.skipIf(!['podman', 'skopeo', 'node22', 'node24'].every(peer))('images/minimal', () => {
  const dir = tempDir();
  const flags = ['--platform', formatPlatform(hostPlatform()), '--json'];
  let built;

  // A mirror drops old versions, so the committed lock may be out of its reach.
  beforeAll(async () => {
    cpSync(join(PROJECT, 'images/minimal/image.toml'), join(dir, 'image.toml'));
    await sandsealOk(['lock', dir], { env: debianEnv() });
    built = (await sandsealOk(['build', dir, '-o', `oci:${tempDir()}:v1`, ...flags], { env: debianEnv() })).json;
  });

  test.each([
    [process.execPath, '077', { TZ: 'Pacific/Kiritimati', LC_ALL: 'tr_TR.UTF-8', SOURCE_DATE_EPOCH: '1' }],
    [peer('node22'), '002', { TZ: 'America/St_Johns', LC_ALL: 'C' }],
    [peer('node24'), '027', { TZ: 'Asia/Kathmandu', LC_ALL: 'sv_SE.UTF-8' }],
  ])('has one digest with %s, umask %s, %j, in another folder and with no host tool', async (node, umask, env) => {
    const cwd = join(tempDir(), `süb földer ${umask}`);
    cpSync(dir, cwd, { recursive: true });
    const command = [node, CLI, 'build', '.', '-o', 'oci:out', '--no-cache', '--offline', ...flags];
    const options = { cwd, env: { ...debianEnv(), ...env, PATH: '/nonexistent' } };
    const { json } = await runOk('/bin/sh', ['-c', `umask ${umask}; exec "$@"`, 'sh', ...command], options);
    expect(json).toMatchObject({ digest: built.digest, cached: false });
  });

  test('is read by skopeo, and its packages by dpkg-query', async () => {
    expect((await runOk('skopeo', ['inspect', built.reference])).json.Digest).toBe(built.digest);
    const root = tempDir();
    for (const { path, type, text } of Object.values((await readImage(built.reference)).files)) {
      if (type !== 'file' || !path.startsWith('var/lib/dpkg/')) continue;
      mkdirSync(dirname(join(root, path)), { recursive: true });
      writeFileSync(join(root, path), text);
    }
    const query = (...args) => runOk('dpkg-query', [`--admindir=${root}/var/lib/dpkg`, ...args]);
    expect(await query('--list', 'busybox')).toMatchObject({
      stdout: expect.stringMatching(/^ii +busybox/m),
      stderr: '',
    });
    expect((await query('--search', '/usr/bin/busybox')).stdout).toBe('busybox: /usr/bin/busybox\n');
  });

  test('runs in podman', async ({ onTestFinished }) => {
    const { env, stop } = startPodman();
    onTestFinished(stop);
    await sandsealOk(['build', dir, '-o', 'podman://localhost/minimal', ...flags], { env: { ...debianEnv(), ...env } });
    const { stdout } = await runOk('podman', ['run', '--rm', '--network=none', 'localhost/minimal'], { env });
    expect(stdout).toBe('Hello from sandseal\n');
  });
});
