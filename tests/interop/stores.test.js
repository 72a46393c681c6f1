import { writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { digestOf } from '../../src/io/digest.ts';
import { runOk, sandseal, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { peer, startDocker, startPodman, startRegistry } from '../support/peers.js';
import { privateAuthority } from '../support/tls.js';
import { testRealRegistry } from './real-registry.js';

const PLATFORMS = ['linux/amd64', 'linux/arm64'];
const digestAt = async (reference, ...flags) =>
  (await sandsealOk(['image', 'get-manifest', reference, '--json', ...flags])).json.digest;

describe.skipIf(!peer('docker-registry') || !peer('skopeo'))('docker-registry and skopeo', () => {
  test('TLS from a private authority, with the login that skopeo stored', async () => {
    const { caFile, keyFile } = await privateAuthority();
    const folder = tempDir();
    writeFileSync(`${folder}/htpasswd`, (await runOk(peer('htpasswd'), ['-niB', 'me'], { input: 'secret' })).stdout);
    const registry = await startRegistry({
      http: { tls: { certificate: caFile, key: keyFile } },
      auth: { htpasswd: { realm: 'test', path: `${folder}/htpasswd` } },
    });
    onTestFinished(registry.stop);
    const { digest } = await makeImage(`oci:${folder}/image`, { platforms: PLATFORMS });
    const env = { REGISTRY_AUTH_FILE: `${folder}/auth.json` };
    const push = (from, to) => sandseal(['copy', from, `${registry.host}/${to}`, '--ca-file', caFile, '-v'], { env });

    expect(await push(`oci:${folder}/image`, 'acme/app:v1')).toMatchObject({
      code: 3,
      stderr: expect.stringContaining('401'),
    });
    await runOk('skopeo', ['login', '--tls-verify=false', '-u', 'me', '--password-stdin', registry.host], {
      env,
      input: 'secret',
    });
    expect((await push(`oci:${folder}/image`, 'acme/app:v1')).code).toBe(0);
    const mounted = await push(`${registry.host}/acme/app:v1`, 'acme/other:v1');
    expect(mounted.code).toBe(0);
    expect(mounted.stderr).not.toMatch(/PUT .*\/blobs\//);

    await runOk(
      'skopeo',
      ['copy', '--all', '--src-tls-verify=false', `docker://${registry.host}/acme/other:v1`, `oci:${folder}/back:v1`],
      { env },
    );
    expect(await digestAt(`oci:${folder}/back`)).toBe(digest);
  });

  test('a Docker manifest list keeps its bytes', async () => {
    const registry = await startRegistry();
    onTestFinished(registry.stop);
    const folder = tempDir();
    const reference = `${registry.host}/acme/app:v2`;
    await makeImage(`oci:${folder}/image`, { platforms: PLATFORMS });
    await runOk('skopeo', [
      'copy',
      '--all',
      '--format=v2s2',
      '--dest-tls-verify=false',
      `oci:${folder}/image`,
      `docker://${reference}`,
    ]);
    const raw = await runOk('skopeo', ['inspect', '--raw', '--tls-verify=false', `docker://${reference}`]);
    expect(raw.json.mediaType).toContain('docker');
    await sandsealOk(['copy', reference, `oci:${folder}/ours`]);
    expect(await digestAt(`oci:${folder}/ours`)).toBe(digestOf(raw.bytes));
    expect(await digestAt(reference, '--platform', 'linux/arm64')).toBe(raw.json.manifests[1].digest);
    expect((await sandsealOk(['image', 'list-remote-tags', `${registry.host}/acme/app`])).stdout).toBe('v2\n');
  });

  test.each(['oci-archive', 'docker-archive'])('%s goes to skopeo and back', async (kind) => {
    const folder = tempDir();
    const { images } = await makeImage(`${kind}:${folder}/ours.tar`);
    await runOk('skopeo', ['copy', `${kind}:${folder}/ours.tar`, `${kind}:${folder}/theirs.tar`]);
    await sandsealOk(['copy', `${kind}:${folder}/theirs.tar`, `oci:${folder}/back`]);
    const { manifest } = (await sandsealOk(['image', 'get-manifest', `oci:${folder}/back`, '--json'])).json;
    expect(manifest.config.digest).toBe(images[0].body.config.digest);
  });
});

describe.skipIf(!peer('docker-registry') || !peer('cosign2') || !peer('cosign3'))('docker-registry and cosign', () => {
  testRealRegistry(startRegistry, { referrersApi: false });
});

test.skipIf(!peer('podman'))('the images of `podman save -m` are told apart by name', async () => {
  const engine = await startPodman();
  onTestFinished(() => engine.stop());
  const [file, configs] = [`${tempDir()}/both.tar`, {}];
  for (const name of ['red:1', 'blue:1']) {
    const source = `oci:${tempDir()}`;
    configs[name] = (await makeImage(source, { layers: [{ [name]: '' }] })).images[0].body.config.digest;
    await sandsealOk(['copy', source, `podman://localhost/${name}`], engine);
  }
  await runOk('podman', ['save', '-m', '-o', file, ...Object.keys(configs)], engine);
  const manifestOf = (name) => sandseal(['image', 'get-manifest', `docker-archive:${file}:${name}`, '--json']);
  expect(await manifestOf('1')).toMatchObject({ code: 2, stderr: expect.stringContaining('localhost/blue:1') });
  for (const name in configs) expect((await manifestOf(name)).json.manifest.config.digest).toBe(configs[name]);
});

test.skipIf(!peer('skopeo'))('a zstd:chunked copy by skopeo is the same image under --semantic', async () => {
  const [plain, chunked] = [`oci:${tempDir()}`, `oci:${tempDir()}`];
  await makeImage(plain, { index: false });
  await runOk('skopeo', ['copy', '--dest-compress-format=zstd:chunked', plain, `${chunked}:latest`]);
  expect((await sandsealOk(['image', 'get-manifest', chunked])).stdout).toContain('zstd-chunked');
  expect((await sandseal(['diff', plain, chunked, '--semantic'])).code).toBe(0);
});

for (const [kind, program, startEngine] of [
  ['podman', 'podman', startPodman],
  ['docker', 'dockerd', startDocker],
]) {
  describe.skipIf(!peer(program))(`${kind} as a store`, () => {
    let engine;
    beforeAll(async () => {
      engine = await startEngine();
    });
    afterAll(() => engine?.stop());

    test('takes an image and gives back the same config, a repeated layer included', async () => {
      const source = `oci:${tempDir()}`;
      const { images } = await makeImage(source, { layers: [{ a: '1' }, { b: '2' }, { a: '1' }] });
      const { config } = images[0].body;
      await sandsealOk(['copy', source, `${kind}://localhost/sample:one`], engine);
      const id = await runOk(kind, ['image', 'inspect', '--format={{.Id}}', 'localhost/sample:one'], engine);
      expect(id.stdout).toContain(config.digest.slice(7));

      const back = `oci:${tempDir()}`;
      await sandsealOk(['copy', `${kind}://localhost/sample:one`, back], engine);
      const { manifest } = (await sandsealOk(['image', 'get-manifest', back, '--json'])).json;
      expect(manifest.config.digest).toBe(config.digest);
      expect(manifest.layers).toHaveLength(3);
    });
  });
}
