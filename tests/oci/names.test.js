// Folders and archives that other tools filled with several images.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { copyImage, getManifest, listTags, signImage } from '../../src/index.ts';
import { describeManifest } from '../../src/oci/manifest.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { runOk, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { makeKey } from '../support/signing.js';

const [REF_NAME, IMAGE_NAME] = ['org.opencontainers.image.ref.name', 'io.containerd.image.name'];
const bySkopeo = (name) => ({ [REF_NAME]: name });
const byDocker = (name) => ({ [IMAGE_NAME]: name, [REF_NAME]: name.split(':').at(-1) });
const digestAt = async (reference) => (await getManifest({ reference })).digest;
const indexIn = (folder) => JSON.parse(readFileSync(join(folder, 'index.json')));
const newImage = (reference, content) => makeImage(reference, { layers: [{ content }] });

/** One image for each set of annotations. */
async function folderOf(...annotationSets) {
  const folder = tempDir();
  const manifests = [];
  for (const annotations of annotationSets) {
    manifests.push({ ...describeManifest((await newImage(`oci:${folder}`, `${manifests.length}`)).root), annotations });
  }
  writeFileSync(join(folder, 'index.json'), JSON.stringify({ schemaVersion: 2, annotations: { a: 'b' }, manifests }));
  return { folder, store: `oci:${folder}`, digests: manifests.map(({ digest }) => digest) };
}

describe.each([
  ['skopeo', bySkopeo],
  ['Docker', byDocker],
])('two images that %s gave one tag', (_tool, named) => {
  const NAMES = ['localhost/red:1', 'r.example:5000/acme/blue:1'];
  const shared = () => folderOf(...NAMES.map(named), undefined);

  test('are not guessed between, and each answers to its name', async () => {
    const { store, digests } = await shared();
    for (const reference of [store, `${store}:1`]) {
      const error = { code: 'AMBIGUOUS_IMAGE', exitCode: 2, message: expect.stringContaining(NAMES.join(', ')) };
      await expect(digestAt(reference)).rejects.toMatchObject(error);
    }
    expect(await listTags({ repository: store })).toEqual(NAMES);
    for (const name of [NAMES[0], 'red:1']) expect(await digestAt(`${store}:${name}`)).toBe(digests[0]);
    for (const name of [NAMES[1], 'acme/blue:1']) expect(await digestAt(`${store}:${name}`)).toBe(digests[1]);
    await expect(digestAt(`${store}:ed:1`)).rejects.toMatchObject({ code: 'IMAGE_NOT_FOUND' });
  });

  test('stay, with all else in index.json, when that tag is written', async () => {
    const { folder, store } = await shared();
    const before = indexIn(folder);
    await newImage(`${store}:1`, 'replaced');
    const { digest } = await newImage(`${store}:1`, 'ours');
    expect(indexIn(folder)).toMatchObject({ ...before, manifests: expect.arrayContaining(before.manifests) });
    expect(indexIn(folder).manifests).toHaveLength(4);
    expect(indexIn(folder).manifests.find((entry) => entry.annotations?.[REF_NAME] === '1').digest).toBe(digest);
    expect(await digestAt(`${store}:1`)).toBe(digest);
  });

  test('are replaced one at a time, by the whole name', async () => {
    const { folder, store, digests } = await shared();
    const source = `oci:${tempDir()}`;
    const { digest } = await newImage(source, 'new');
    await copyImage({ source, destination: `${store}:${NAMES[0]}` });
    expect(indexIn(folder).manifests.map((entry) => entry.digest)).toEqual([digests[1], digests[2], digest]);
  });

  test('stay in an archive in which one of them is signed', async () => {
    const { folder, digests } = await shared();
    writeFileSync(join(folder, 'manifest.json'), 'for Docker');
    const file = join(tempDir(), 'a.tar');
    await runOk('tar', ['-C', folder, '-cf', file, '.']);
    await signImage({ image: `oci-archive:${file}:red:1`, name: 'r.example/red', key: makeKey().key, tlog: false });
    const after = tempDir();
    await runOk('tar', ['-C', after, '-xf', file]);
    expect(indexIn(after).manifests.slice(0, 3)).toEqual(indexIn(folder).manifests);
    expect(readFileSync(join(after, 'manifest.json'), 'utf8')).toBe('for Docker');
    await copyImage({ source: `oci:${after}@${digests[2]}`, destination: `oci:${tempDir()}` });
  });
});

test("`latest` is the default among one repository's images, but not among several repositories", async () => {
  const one = await folderOf(bySkopeo('red:1'), bySkopeo('red:latest'));
  expect(await digestAt(one.store)).toBe(one.digests[1]);
  const two = await folderOf(bySkopeo('blue:1'), bySkopeo('red:latest'));
  await expect(digestAt(two.store)).rejects.toThrow('blue:1, red:latest');
  expect(await digestAt(`${two.store}:red`)).toBe(two.digests[1]);
});

test('two images under the very same name are told apart by digest', async () => {
  const { store, digests } = await folderOf(bySkopeo('1'), bySkopeo('1'));
  await expect(digestAt(`${store}:1`)).rejects.toThrow(`1@${digests[0]}, 1@${digests[1]}`);
});

test('a path with a colon stays a path', () => {
  const folder = tempDir();
  for (const name of ['out', 'out:red']) mkdirSync(join(folder, name));
  const paths = ['out:red', 'out:red/new', 'at-12:00:00/new'].map((name) => join(folder, name));
  for (const path of paths) expect(parseReference(`oci:${path}:1`)).toEqual({ kind: 'oci', path, tag: '1' });
  expect(parseReference(`oci:${folder}/out:blue:1`)).toEqual({ kind: 'oci', path: `${folder}/out`, tag: 'blue:1' });
});

test('a name after a folder that does not exist yet is part of the path, with a warning', async () => {
  const cwd = tempDir();
  await makeImage(`oci:${cwd}/image`);
  const { stderr } = await sandsealOk(['copy', 'oci:image', 'oci:new:red:1'], { cwd });
  expect(stderr).toContain('the new folder is named new:red');
});
