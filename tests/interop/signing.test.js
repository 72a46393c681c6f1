import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { copyImage, generateKey, signImage, verifyImage } from '../../src/index.ts';
import { sealKey } from '../../src/trust/sign/keys/cosign-key.ts';
import { run, sandsealOk } from '../support/cli.js';
import { collidingProxy } from '../support/colliding-proxy.js';
import { cosign } from '../support/cosign.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { CONTAINERS_CONF, PEERS, peer, startRegistry } from '../support/peers.js';
import { makeKey } from '../support/signing.js';
import { GITHUB_ISSUER, identityToken, startSigstore } from '../support/sigstore.js';

describe.skipIf(!['cosign2', 'cosign3', 'docker-registry', 'podman5'].every(peer))('signatures', () => {
  const context = { env: { ...process.env, COSIGN_PASSWORD: 'secret' } };
  const alice = makeKey();
  let registry;
  let sigstore;
  let count = 0;
  beforeAll(async () => {
    [registry, sigstore] = await Promise.all([startRegistry(), startSigstore()]);
  });
  afterAll(() => Promise.all([registry.stop(), sigstore.close()]));

  async function push(options) {
    const name = `${registry.host}/acme/image${++count}`;
    const made = await makeImage(name, options);
    return { ...made, name, image: `${name}@${made.digest}` };
  }

  describe.each([2, 3])('cosign %i', (major) => {
    const tool = () => cosign(major);

    test('verifies the index and a platform that we signed, with their sequence', async () => {
      const { name, image, images } = await push();
      await signImage({ image, key: alice.key, tlog: false, sequence: 7 });
      const args = ['--key', alice.pub, '-a', 'sandseal.sequence=7'];
      expect(await tool().verify([...args, image])).toBe('verified');
      expect(await tool().verify([...args, `${name}@${images[0].digest}`])).toBe('verified');
      expect(await tool().verify(['--key', makeKey().pub, image])).toMatch(/no matching/);
    });

    test('accepts our log entry in its own format', async () => {
      const { image } = await push({ index: false });
      await signImage({ image, key: alice.key, ...sigstore.signing, format: major === 2 ? 'classic' : 'bundle' });
      expect(await tool().verify(['--key', alice.pub, image], sigstore)).toBe('verified');
    });

    test('signs with our key file, we sign with its own, and both signatures stay', async () => {
      const { image, name } = await push({ index: false });
      const ours = await generateKey({ output: join(tempDir(), 'ours') }, context);
      const theirs = join(tempDir(), 'theirs');
      await tool().run('generate-key-pair', '--output-key-prefix', theirs);
      await signImage({ image, key: `${theirs}.key`, tlog: false, sequence: 9 }, context);
      await tool().sign('--key', ours.privateKey, '-a', 'sandseal.sequence=8', '-a', `sandseal.name=${name}`, image);
      const trust = { keys: [ours.publicKey, `${theirs}.pub`], threshold: 2, tlog: false, allowUnnamed: false };
      expect((await verifyImage({ image, ...trust })).order).toEqual({ sequence: 8 });
      expect(await tool().verify(['--key', `${theirs}.pub`, image])).toBe('verified');
    });

    test('makes a plain signature that we verify, and that does not move to another repository', async () => {
      const { image, name } = await push({ index: false });
      const ours = await generateKey({ output: join(tempDir(), 'ours') }, context);
      await tool().sign('--key', ours.privateKey, image);
      const trust = { keys: [ours.publicKey], tlog: false };
      expect((await verifyImage({ image, ...trust })).signatures).toMatchObject([{ named: major === 2 }]);
      await copyImage({ source: image, destination: `${name}-other` });
      await expect(verifyImage({ image: `${name}-other`, ...trust, allowUnnamed: false })).rejects.toMatchObject({
        code: major === 2 ? 'WRONG_NAME' : 'UNNAMED',
      });
    });

    test.each([
      ['rsa', { modulusLength: 2048 }],
      ['ec', { namedCurve: 'P-384' }],
      ['ed25519', {}],
    ])('agrees with us on a key of the kind %s %j', async (type, options) => {
      const { key, pub, privateKey } = makeKey(type, options);
      const [ours, theirs] = [await push({ index: false }), await push({ index: false })];
      await signImage({ image: ours.image, key, tlog: false });
      // cosign 3 signs with SHA-384 on this curve, as we do, but verifies with it only when told to.
      const hash = major === 3 && type === 'ec' ? ['--signature-digest-algorithm', 'sha384'] : [];
      expect(await tool().verify(['--key', pub, ...hash, ours.image])).toBe('verified');
      // cosign 3 refuses its own Ed25519 bundles.
      if (major === 3 && type === 'ed25519') return;
      const sealed = await sealKey(privateKey.export({ type: 'pkcs8', format: 'der' }), 'secret');
      await tool().sign('--key', join(tempDir({ key: sealed }), 'key'), theirs.image);
      await verifyImage({ image: theirs.image, keys: [pub], tlog: false });
    });
  });

  test('cosign 3 verifies our keyless signature', async () => {
    const { image } = await push({ index: false });
    const sub = 'https://forge.example/acme/app/release.yml@refs/heads/main';
    await signImage({ image, identityToken: identityToken({ sub }), ...sigstore.signing });
    const args = ['--certificate-identity', sub, '--certificate-oidc-issuer', GITHUB_ISSUER, image];
    expect(await cosign(3).verify(args, sigstore)).toBe('verified');
  });

  test('two people whose writes collide both keep their signatures, in both formats', async () => {
    const proxy = await collidingProxy(registry.host);
    const name = `${proxy.host}/acme/contended`;
    const { digest, images } = await makeImage(name);
    const people = [alice, makeKey()];
    await Promise.all(people.map(({ key }) => sandsealOk(['sign', name, '--key', key, '--no-tlog'])));
    const signed = [digest, ...images.map((image) => image.digest)];
    expect(proxy.collisions()).toBe(2 * signed.length);
    const trust = { keys: people.map(({ pub }) => pub), threshold: 2, tlog: false };
    for (const one of signed) {
      expect((await verifyImage({ image: `${name}@${one}`, ...trust })).signatures).toHaveLength(4);
    }
    proxy.close();
  });

  test('podman pulls what we published under a sigstoreSigned policy, and nothing else', async () => {
    const requirement = { type: 'sigstoreSigned', keyPath: alice.pub, signedIdentity: { type: 'matchRepository' } };
    const policy = { default: [{ type: 'reject' }], transports: { docker: { [registry.host]: [requirement] } } };
    const folders = `helper_binaries_dir = ["${PEERS}/podman5/usr/lib/podman"]\ntmp_dir = "${tempDir()}"`;
    const home = tempDir({
      'policy.json': JSON.stringify(policy),
      'containers.conf': `${CONTAINERS_CONF}${folders}\nlock_type = "file"\n`,
      '.config/containers/registries.d/test.yaml': 'default-docker:\n  use-sigstore-attachments: true\n',
    });
    const storage = ['--storage-driver=vfs', `--root=${home}/root`, `--runroot=${home}/run`];
    const pull = (reference) =>
      run(
        peer('podman5'),
        [...storage, 'pull', '--tls-verify=false', `--signature-policy=${home}/policy.json`, reference],
        {
          env: { HOME: home, CONTAINERS_CONF: join(home, 'containers.conf') },
        },
      );
    const { name } = await push();
    await signImage({ image: name, key: makeKey().key, tlog: false });
    expect((await pull(name)).stderr).toMatch(/rejected: cryptographic signature verification failed/);
    const output = tempDir();
    await sandsealOk(['sign', name, '--key', alice.key, '--no-tlog', '--output', output]);
    await sandsealOk(['publish', output, '--key', alice.pub, '--no-tlog']);
    const pulled = await pull(name);
    expect(pulled.code, pulled.stderr).toBe(0);
  });
});
