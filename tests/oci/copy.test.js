import { existsSync, rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { addEvidenceLayers } from '../../src/oci/copy.ts';
import { evidenceTag } from '../../src/oci/evidence-tags.ts';
import { blobPath } from '../../src/oci/layout-reader.ts';
import { describeManifest, MEDIA_TYPES, makeManifest } from '../../src/oci/manifest.ts';
import { readStore, updateStore } from '../../src/oci/open.ts';
import { copyImage, getManifest, listTags } from '../../src/oci/operations.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { putBytes, readSmallBlob } from '../../src/oci/store.ts';
import { flipByte, tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { mockRegistry } from '../support/mock-registry.js';

const update = (reference, work) => updateStore(parseReference(reference), {}, work);
const addSignature = (reference, digest, text) =>
  update(reference, async (store) =>
    addEvidenceLayers(store, evidenceTag(digest, 'sig'), [await putBytes(store, 'text/plain', Buffer.from(text))]),
  );
const addReferrer = (reference, subject, artifactType) =>
  update(reference, async (store) => {
    const config = await putBytes(store, MEDIA_TYPES.empty, Buffer.from('{}'));
    await store.putManifest(
      makeManifest({
        schemaVersion: 2,
        mediaType: MEDIA_TYPES.manifest,
        artifactType,
        config,
        layers: [],
        subject: describeManifest(subject),
      }),
    );
  });
const evidenceOf = (reference, digest) =>
  readStore(parseReference(reference), {}, async (store) => {
    const layers = (await store.getManifest(evidenceTag(digest, 'sig')))?.body.layers ?? [];
    const signatures = await Promise.all(layers.map(async (layer) => `${await readSmallBlob(store, layer)}`));
    return [...signatures, ...(await store.referrers(digest)).map((entry) => entry.artifactType)].sort();
  });

describe.concurrent.each([
  ['a folder', async () => `oci:${tempDir()}/new`],
  ['an archive', async () => `oci-archive:${tempDir()}/new.tar`],
  ['a registry', async () => `${(await mockRegistry()).host}/acme/app`],
  ['a registry with the referrers API', async () => `${(await mockRegistry({ referrersApi: true })).host}/acme/app`],
])('%s', (_name, newPlace) => {
  test('takes and gives back an image with the evidence of index and platforms', async () => {
    const [source, middle, end] = [`oci:${tempDir()}`, await newPlace(), `oci:${tempDir()}`];
    const { digest, root, images } = await makeImage(source, { platforms: ['linux/amd64', 'linux/arm64'] });
    await addSignature(source, digest, 'on index');
    await addReferrer(source, images[1], 'test/on-arm');
    await copyImage({ source, destination: middle });
    await copyImage({ source: middle, destination: end });
    expect((await getManifest({ reference: end })).bytes).toEqual(root.bytes);
    expect(await evidenceOf(end, digest)).toEqual(['on index']);
    expect(await evidenceOf(end, images[1].digest)).toEqual(['test/on-arm']);
  });

  test('keeps the evidence of writers that run at once', async () => {
    const place = await newPlace();
    const { digest, root } = await makeImage(place);
    await Promise.all(
      ['a', 'b', 'c'].flatMap((name) => [addSignature(place, digest, name), addReferrer(place, root, `test/${name}`)]),
    );
    expect(await evidenceOf(place, digest)).toEqual(['a', 'b', 'c', 'test/a', 'test/b', 'test/c']);
  });

  test.each([
    ['changed', flipByte, 'DIGEST_MISMATCH'],
    ['missing', rmSync, 'BLOB_MISSING'],
  ])('keeps its tag when a blob of the new image is %s', async (_damage, damage, code) => {
    const [folder, destination] = [tempDir(), await newPlace()];
    const before = await makeImage(destination);
    const { images } = await makeImage(`oci:${folder}`, { layers: [{ other: 'file' }] });
    damage(`${folder}/${blobPath(images[0].body.layers[0].digest)}`);
    await expect(copyImage({ source: `oci:${folder}`, destination })).rejects.toMatchObject({ code, exitCode: 1 });
    expect((await getManifest({ reference: destination })).digest).toBe(before.digest);
  });
});

test('a second copy moves no blob, and adds to the signatures that are there', async () => {
  const [source, destination] = [`oci:${tempDir()}`, `oci:${tempDir()}`];
  const { digest } = await makeImage(source);
  expect((await copyImage({ source, destination })).bytesCopied).toBeGreaterThan(0);
  expect((await copyImage({ source, destination })).bytesCopied).toBe(0);
  await addSignature(source, digest, 'ours');
  await addSignature(destination, digest, 'theirs');
  await copyImage({ source, destination });
  await copyImage({ source, destination });
  expect(await evidenceOf(destination, digest)).toEqual(['ours', 'theirs']);
});

test('a destination that names another digest is refused', async () => {
  const [source, folder] = [`oci:${tempDir()}`, `${tempDir()}/out`];
  await makeImage(source);
  await expect(copyImage({ source, destination: `oci:${folder}@sha256:${'0'.repeat(64)}` })).rejects.toMatchObject({
    exitCode: 1,
  });
  expect(existsSync(folder)).toBe(false);
});

test('a folder without a tag means its only image, or latest, or is ambiguous', async () => {
  const reference = `oci:${tempDir()}`;
  const one = await makeImage(`${reference}:one`);
  await addSignature(reference, one.digest, 'no image');
  expect((await getManifest({ reference })).digest).toBe(one.digest);
  await makeImage(`${reference}:two`, { layers: [{ two: '' }] });
  await expect(getManifest({ reference })).rejects.toThrow('holds several images: one, two');
  const latest = await makeImage(reference, { layers: [{ three: '' }] });
  expect((await getManifest({ reference })).digest).toBe(latest.digest);
  expect(await listTags({ repository: reference })).toEqual(['latest', 'one', evidenceTag(one.digest, 'sig'), 'two']);
  await expect(getManifest({ reference: `${reference}:four` })).rejects.toMatchObject({
    code: 'IMAGE_NOT_FOUND',
    exitCode: 2,
  });
});

test('a changed manifest in a folder is refused', async () => {
  const folder = tempDir();
  const { digest } = await makeImage(`oci:${folder}`);
  flipByte(`${folder}/${blobPath(digest)}`);
  await expect(getManifest({ reference: `oci:${folder}` })).rejects.toMatchObject({ code: 'DIGEST_MISMATCH' });
});
