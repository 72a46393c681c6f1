// The tests that every real registry runs.
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { copyImage, listTags, prepareArchive, signImage, upgradeImage, verifyImage } from '../../src/index.ts';
import { evidenceTag } from '../../src/oci/evidence-tags.ts';
import { hostPlatform } from '../../src/oci/platform.ts';
import { newClient } from '../client/releases.js';
import { testConformance } from '../oci/conformance.js';
import { cosign } from '../support/cosign.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';

const here = hostPlatform().architecture;
const elsewhere = here === 'arm64' ? 'amd64' : 'arm64';

export function testRealRegistry(start, habits) {
  const { referrersApi, takesPartialIndex } = habits;
  const keys = join(tempDir(), 'signer');
  const [key, pub] = [`${keys}.key`, `${keys}.pub`];
  const context = { env: { ...process.env, COSIGN_PASSWORD: 'secret' } };
  const trustIn = (name, image) => ({ image, name, keys: [pub], tlog: false });
  let registry;
  beforeAll(async () => {
    registry = await start();
    await cosign(3).run('generate-key-pair', '--output-key-prefix', keys);
  });
  afterAll(() => registry?.stop());

  testConformance(() => `http://${registry.host}`, habits);

  test("cosign finds our bundle, also after a copy, and we find cosign's", async () => {
    const [ours, copied, theirs] = ['ours', 'copied', 'theirs'].map((name) => `${registry.host}/acme/${name}`);
    const { digest } = await makeImage(ours);
    await signImage({ image: ours, key, tlog: false, format: 'bundle' }, context);
    expect((await listTags({ repository: ours })).includes(evidenceTag(digest))).toBe(!referrersApi);
    await copyImage({ source: ours, destination: copied });
    for (const image of [ours, copied]) expect(await cosign(3).verify(['--key', pub, image])).toBe('verified');

    const other = await makeImage(theirs, { layers: [{ other: '' }] });
    await expect(verifyImage(trustIn(theirs, theirs))).rejects.toMatchObject({ code: 'UNSIGNED' });
    await cosign(3).sign('--key', key, '-a', `sandseal.name=${theirs}`, `${theirs}@${other.digest}`);
    expect((await upgradeImage(trustIn(theirs, theirs), newClient())).digest).toBe(other.digest);
  });

  test('the archives of two platforms rebuild, behind a gap, an index that only cosign signed', async () => {
    const [outer, inner] = ['outer', 'inner'].map((name) => `${registry.host}/${name}/box`);
    const platforms = [here, elsewhere].map((arch) => `linux/${arch}`);
    const { digest } = await makeImage(outer, { platforms, layers: [{ gap: '' }] });
    await cosign(2).sign('--key', key, `${outer}@${digest}`);
    const carry = async (arch) => {
      const { output } = await prepareArchive(
        { ...trustIn(outer, outer), arch, output: `${tempDir()}/a.tar` },
        newClient(),
      );
      return copyImage({ source: `oci-archive:${output}`, destination: inner });
    };
    expect(await carry(here).catch((error) => error)).toMatchObject(
      takesPartialIndex ? { digest } : { code: 'PARTIAL_INDEX' },
    );
    expect((await carry(elsewhere)).digest).toBe(digest);
    expect(await cosign(2).verify(['--key', pub, inner])).toBe('verified');
    expect((await upgradeImage(trustIn(outer, inner), newClient())).digest).toBe(digest);
  });
}
