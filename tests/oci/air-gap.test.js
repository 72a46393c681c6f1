// A release archive as the source of a registry behind the gap.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { copyImage, diffImages, getManifest, prepareArchive, upgradeImage, verifyImage } from '../../src/index.ts';
import { hostPlatform } from '../../src/oci/platform.ts';
import { filesIn, layersOf, newClient, newPublisher, signManifests } from '../client/releases.js';
import { runOk, sandseal, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeImage, tarOf } from '../support/images.js';
import { mockRegistry } from '../support/mock-registry.js';

const here = hostPlatform().architecture;
const elsewhere = here === 'arm64' ? 'amd64' : 'arm64';
const innerRegistry = async (options) => `${(await mockRegistry(options)).host}/inner/sandbox`;

/** `signs` picks the manifests to sign. Plain cosign signs the index alone. */
async function released(arches, { signs = ({ root }) => [root], format } = {}) {
  const { repository, key, trust } = newPublisher();
  const made = await makeImage(repository, { platforms: arches.map((arch) => `linux/${arch}`), layers: layersOf(1) });
  await signManifests(repository, signs(made), { key, sequence: 1, ...(format && { format }) });
  const archive = async (arch = here) => {
    const { output } = await prepareArchive({ ...trust, arch, output: join(tempDir(), 'gap.tar') }, newClient());
    return `oci-archive:${output}`;
  };
  const verified = async (image) => (await verifyImage({ ...trust, image })).digest;
  const installed = async (image) => (await upgradeImage({ ...trust, image }, newClient())).digest;
  return { ...made, repository, archive, verified, installed };
}

test.each(['classic', 'bundle'])('a %s signature on the index is seen, and reaches a registry', async (format) => {
  const { digest, archive, verified, installed } = await released([here], { format });
  const [source, destination] = [await archive(), await innerRegistry()];
  expect(await verified(source)).toBe(digest);
  expect((await copyImage({ source, destination })).digest).toBe(digest);
  expect(await installed(destination)).toBe(digest);
});

test('get-manifest and diff see the image that an engine would load', async () => {
  const { images, repository, archive } = await released([here, elsewhere]);
  const reference = await archive();
  expect((await getManifest({ reference })).digest).toBe(images[0].digest);
  expect((await diffImages({ a: reference, b: repository, semantic: true })).equal).toBe(true);
});

describe('with one platform of two', () => {
  test.each([
    ['a folder', () => `oci:${tempDir()}`],
    ['another archive', () => `oci-archive:${tempDir()}/b.tar`],
    ['a registry that takes an index in part', () => innerRegistry({ checksParts: false })],
  ])('the signed index reaches %s', async (_name, newPlace) => {
    const { digest, archive, verified, installed } = await released([here, elsewhere]);
    const [source, destination] = [await archive(), await newPlace()];
    await copyImage({ source, destination });
    const at = [source, destination, `${destination}@${digest}`];
    expect(await Promise.all([...at.map(verified), installed(destination)])).toEqual(Array(4).fill(digest));
  });

  test('a strict registry gets no tag until the last archive completes the index', async () => {
    const { digest, archive, installed } = await released([here, elsewhere]);
    const destination = await innerRegistry();
    const refusal = { code: 'PARTIAL_INDEX', hint: expect.stringContaining('other architectures') };
    await expect(copyImage({ source: await archive(), destination })).rejects.toMatchObject(refusal);
    await expect(getManifest({ reference: destination })).rejects.toMatchObject({ code: 'IMAGE_NOT_FOUND' });
    await copyImage({ source: await archive(elsewhere), destination });
    expect(await installed(destination)).toBe(digest);
  });

  test('a strict registry gets the platform alone, if that is signed too', async () => {
    const signs = ({ root, images }) => [root, ...images];
    const { images, archive, installed } = await released([here, elsewhere], { signs });
    const destination = await innerRegistry();
    expect((await sandsealOk(['copy', await archive(), destination])).stderr).toMatch(/copies one platform/);
    expect(await installed(destination)).toBe(images[0].digest);
  });
});

describe('an archive from which an engine would load another image is not verified', () => {
  test.each([
    ['index.json', 'UNSIGNED'],
    ['manifest.json', 'BAD_ARCHIVE'],
  ])('by its %s', async (listing, code) => {
    const { archive, verified } = await released([here]);
    const [ours, theirs, stranger] = [tempDir(), tempDir(), join(tempDir(), 'stranger.tar')];
    await makeImage(`docker-archive:${stranger}`, { layers: [{ evil: '' }] });
    await runOk('tar', ['-C', theirs, '-xf', stranger]);
    await runOk('tar', ['-C', ours, '-xf', (await archive()).replace('oci-archive:', '')]);
    await runOk('cp', ['-r', join(theirs, 'blobs'), join(theirs, listing), ours]);
    await runOk('tar', ['-C', ours, '-cf', stranger, '.']);
    await expect(verified(`oci-archive:${stranger}`)).rejects.toMatchObject({ code, exitCode: 1 });
  });
});

describe('prepare-archive', () => {
  test('gives an update a name of its own, and never replaces the archive of another repository', async () => {
    const cwd = tempDir();
    const [ours, theirs] = [newPublisher(), newPublisher(undefined, 'other.example/sandbox')];
    const [{ digest }] = [await ours.release(1), await theirs.release(1)];
    const prepare = ({ flags }, ...more) => sandseal(['image', 'prepare-archive', ...flags, ...more], { cwd });
    const full = `sandbox-${here}.tar`;
    writeFileSync(join(cwd, full), 'left by a failed download');
    for (let run = 0; run < 2; run++) expect((await prepare(ours)).code).toBe(0);
    const before = readFileSync(join(cwd, full));
    expect((await prepare(ours, '--since', digest)).code).toBe(0);
    expect(await prepare(theirs)).toMatchObject({ code: 2, stderr: expect.stringContaining('acme/sandbox') });
    expect((await prepare(ours, '--image', `oci-archive:${full}`, '-o', full)).stderr).toMatch(/replace the input/);
    expect(readdirSync(cwd).sort()).toEqual([`sandbox-${here}-since-${digest.slice(7, 19)}.tar`, full]);
    expect(readFileSync(join(cwd, full)).equals(before)).toBe(true);
  });

  describe('under the default name', () => {
    const name = `sandbox-${here}.tar`;

    test('replaces its own parts, and not those of another repository', async () => {
      const cwd = tempDir();
      const [ours, theirs] = [newPublisher(), newPublisher(undefined, 'other.example/sandbox')];
      for (const publisher of [ours, theirs]) await publisher.release(1);
      const prepare = ({ flags }, env) =>
        sandseal(['image', 'prepare-archive', ...flags, '--split', '100k'], { cwd, env });
      for (let run = 0; run < 2; run++) expect((await prepare(ours)).code).toBe(0);
      const before = filesIn(cwd);
      expect(await prepare(theirs)).toMatchObject({ code: 2, stderr: expect.stringContaining('acme/sandbox') });
      // The parts are joined in the cache, so without one they cannot be read.
      expect((await prepare(theirs, { SANDSEAL_CACHE: join(cwd, `${name}.001`) })).code).not.toBe(0);
      expect(filesIn(cwd)).toEqual(before);
    });

    test('does not replace what `docker save` wrote without an index.json', async () => {
      const { flags, release } = newPublisher();
      await release(1);
      const cwd = tempDir();
      const saved = [
        { path: 'manifest.json', content: '[{"Config":"c.json","Layers":["a/layer.tar","b/layer.tar"]}]' },
        { path: 'a/layer.tar', content: 'layer' },
        { path: 'b/layer.tar', type: 'symlink', linkTarget: '../a/layer.tar' },
      ];
      await writeFile(join(cwd, name), await tarOf(saved));
      const before = filesIn(cwd);
      const prepare = (...more) => sandseal(['image', 'prepare-archive', ...flags, ...more], { cwd });
      expect(await prepare()).toMatchObject({ code: 2, stderr: expect.stringContaining('holds another image') });
      expect(filesIn(cwd)).toEqual(before);
      expect((await prepare('-o', name)).code).toBe(0);
    });
  });

  test('writes to stdout, which load-archive and copy read from stdin', async () => {
    const { flags, release } = newPublisher();
    const { digest } = await release(1);
    const { bytes: input, stderr } = await sandsealOk(['image', 'prepare-archive', ...flags, '-o', '-', '--json']);
    expect(stderr).toContain(`"digest": "${digest}"`);
    const env = { SANDSEAL_HOME: tempDir(), HOME: tempDir() };
    expect((await sandsealOk(['image', 'load-archive', '-', ...flags, '--json'], { input, env })).json.digest).toBe(
      digest,
    );
    await sandsealOk(['copy', 'oci-archive:-', 'oci:~/inner'], { input, env });
    expect((await getManifest({ reference: `oci:${env.HOME}/inner` })).digest).toBe(digest);
  });
});
