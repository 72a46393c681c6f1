// What Dangerzone's updater asks of a release and an archive. It leaves the checking to cosign 3 and the loading to
// podman, so these tests make the same calls to the real ones.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { attestImage, loadArchive, prepareArchive, signImage } from '../../src/index.ts';
import { run, runOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { peer, startPodman, startRegistry } from '../support/peers.js';
import { makeKey } from '../support/signing.js';
import { startSigstore } from '../support/sigstore.js';

describe.skipIf(!['cosign3', 'docker-registry', 'podman'].every(peer))("the calls of Dangerzone's updater", () => {
  const [ann, bob] = [makeKey(), makeKey()];
  let registry, sigstore;
  let count = 0;
  beforeAll(async () => {
    [registry, sigstore] = await Promise.all([startRegistry(), startSigstore()]);
  });
  afterAll(() => Promise.all([registry.stop(), sigstore.close()]));

  const cosign = (...args) =>
    run(peer('cosign3'), args, { env: { HOME: tempDir(), SIGSTORE_REKOR_PUBLIC_KEY: sigstore.log.publicKey } });
  const readJson = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'));

  async function release() {
    const name = `${registry.host}/acme/image${++count}`;
    const { digest, images } = await makeImage(name, { layers: [{ name }], created: '2026-01-02T03:04:05Z' });
    const signing = { image: name, key: ann.key, format: 'classic', ...sigstore.signing };
    await signImage({ ...signing, expires: '30d' });
    const trust = { image: name, keys: [ann.pub], trustedRoot: sigstore.trustedRoot };
    return { name, digest, platform: images[0].digest, signing, trust };
  }

  async function downloaded(name, digest) {
    const { stdout } = await cosign('download', 'signature', `${name}@${digest}`);
    return stdout.trim().split('\n').map(JSON.parse);
  }

  /** Whether this is a logged signature by ann on `digest`. The updater wants that of every signature that it gets. */
  async function isTaken({ Base64Signature, Payload, Bundle }, digest) {
    if (!Payload || !Bundle) return false;
    const payload = Buffer.from(Payload, 'base64');
    const bundle = JSON.stringify({ base64Signature: Base64Signature, rekorBundle: Bundle });
    const folder = tempDir({ payload, bundle });
    const files = ['--bundle', join(folder, 'bundle'), join(folder, 'payload')];
    const { code } = await cosign('verify-blob', '--offline', '--key', ann.pub, ...files);
    return code === 0 && JSON.parse(payload).critical.image['docker-manifest-digest'] === digest;
  }

  const verdictsOn = async ({ name, digest }) =>
    Promise.all((await downloaded(name, digest)).map((signature) => isTaken(signature, digest)));

  /** The signatures that its loader finds in an archive. It takes each from the log entry, not from the layer. */
  async function signaturesIn(file) {
    const folder = tempDir();
    await runOk('tar', ['-xf', file, '-C', folder, './dangerzone.json', './blobs']);
    const blob = ({ digest }) => join(folder, 'blobs', ...digest.split(':'));
    const listed = readJson(folder, 'dangerzone.json').manifests;
    const { layers } = readJson(blob(listed.find(({ annotations }) => annotations.kind.endsWith('/sigs'))));
    return layers.map((layer) => {
      const Bundle = JSON.parse(layer.annotations['dev.sigstore.cosign/bundle']);
      const Base64Signature = JSON.parse(Buffer.from(Bundle.Payload.body, 'base64')).spec.signature.content;
      return { Base64Signature, Payload: readFileSync(blob(layer), 'base64'), Bundle };
    });
  }

  const note = { type: 'https://example.com/note', predicate: { a: 1 } };

  test('upgrade takes a classic release with our annotations, also beside a classic attestation', async () => {
    const made = await release();
    await attestImage({ ...made.signing, ...note, key: bob.key });
    expect(await verdictsOn(made)).toEqual([true]);
  });

  test('upgrade is locked out by a bundle, even an attestation, and by a second signer', async () => {
    const [bundled, cosigned] = [await release(), await release()];
    await attestImage({ ...bundled.signing, ...note, format: 'bundle' });
    await signImage({ ...cosigned.signing, key: bob.key });
    expect(await verdictsOn(bundled)).toContain(false);
    expect(await verdictsOn(cosigned)).toEqual([true, false]);
  });

  test('the index is logged last, so that an upgrade may follow an archive of the same release', async () => {
    const { name, digest, platform } = await release();
    const logIndexOf = async (subject) => (await downloaded(name, subject))[0].Bundle.Payload.logIndex;
    expect(await logIndexOf(digest)).toBeGreaterThan(await logIndexOf(platform));
  });

  test("prepare-archive verifies the platform's manifest, and we load the archive that it makes", async () => {
    const { name, platform, trust } = await release();
    const folder = tempDir();
    expect(await cosign('save', `${name}@${platform}`, '--dir', folder)).toMatchObject({ code: 0 });
    expect(await cosign('verify', '--key', ann.pub, '--offline', '--local-image', folder)).toMatchObject({ code: 0 });
    const saved = readJson(folder, 'index.json');
    const manifests = saved.manifests.filter(({ annotations }) => annotations.kind.endsWith('/image'));
    writeFileSync(join(folder, 'dangerzone.json'), JSON.stringify(saved));
    writeFileSync(join(folder, 'index.json'), JSON.stringify({ ...saved, manifests }));
    const file = join(tempDir(), 'theirs.tar');
    await runOk('tar', ['-cf', file, '-C', folder, '.']);
    expect(await loadArchive({ ...trust, file })).toMatchObject({ digest: platform });
  });

  test('load-archive takes our archive of a co-signed release, when it is made for the one key', async () => {
    const { platform, signing, trust } = await release();
    await signImage({ ...signing, key: bob.key });
    const { output } = await prepareArchive({ ...trust, output: join(tempDir(), 'ours.tar') });
    const signatures = await signaturesIn(output);
    expect(await Promise.all(signatures.map((signature) => isTaken(signature, platform)))).toEqual([true]);

    // It finds the loaded image by the signed digest.
    const podman = startPodman();
    try {
      await runOk('podman', ['load', '-i', output], { env: podman.env });
      const { json } = await runOk('podman', ['images', '--format', 'json'], { env: podman.env });
      expect(json).toMatchObject([{ Digest: platform }]);
    } finally {
      await podman.stop();
    }
  });
});
