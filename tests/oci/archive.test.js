import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { readTar } from '../../src/io/tar/read.ts';
import { addEvidenceLayers } from '../../src/oci/copy.ts';
import { evidenceTag } from '../../src/oci/evidence-tags.ts';
import { blobPath } from '../../src/oci/layout-reader.ts';
import { updateStore } from '../../src/oci/open.ts';
import { copyImage, getManifest, listTags } from '../../src/oci/operations.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { putBytes } from '../../src/oci/store.ts';
import { publicData, tempDir } from '../support/files.js';
import { assertOnlyTypedErrors, mutationsOf } from '../support/fuzz.js';
import { makeImage, tarOf } from '../support/images.js';

const archiveOf = (bytes) => `oci-archive:${join(tempDir({ 'a.tar': bytes }), 'a.tar')}`;
const copyOut = (source) => copyImage({ source, destination: `oci:${tempDir()}` });

async function membersOf(tar) {
  const members = [];
  for await (const { header, body } of readTar([tar], 'tar')) members.push({ ...header, content: await buffer(body) });
  return members;
}

describe('an OCI archive', async () => {
  const path = join(tempDir(), 'a.tar');
  const { digest, images } = await makeImage(`oci-archive:${path}`);
  const bytes = readFileSync(path);
  const withMembers = async (members) => Buffer.concat([bytes.subarray(0, -1024), await tarOf(members)]);

  test('is the same bytes for the same image, and leaves nothing beside it', async () => {
    const folder = tempDir();
    await copyImage({ source: `oci-archive:${path}`, destination: `oci-archive:${folder}/b.tar` });
    expect(readFileSync(join(folder, 'b.tar'))).toEqual(bytes);
    expect(readdirSync(folder)).toEqual(['b.tar']);
  });

  test('may be compressed, and may have members that we do not know', async () => {
    expect((await copyOut(archiveOf(gzipSync(await withMembers({ README: 'x' }))))).digest).toBe(digest);
  });

  test.each([
    [[{ path: '../x' }], /leaves the archive/],
    [[{ path: '/x' }], /leaves the archive/],
    [[{ path: 'x', type: 'symlink', linkTarget: 'index.json' }], /x is a symlink/],
    [[{ path: 'x', type: 'hardlink', linkTarget: 'index.json' }], /x is a hardlink/],
    [[{ path: './/index.json' }], /duplicate member index.json/],
    [[{ path: 'x'.repeat(2000) }], /over 1024 characters/],
    [Array.from({ length: 10_000 }, (_, i) => ({ path: `x${i}` })), /more than 10000 members/],
  ])('with the unsafe members %# is refused', async (members, message) => {
    await expect(copyOut(archiveOf(await withMembers(members)))).rejects.toMatchObject({
      exitCode: 1,
      message: expect.stringMatching(message),
    });
  });

  test('may repeat a member, and link a blob to another member', async () => {
    const [layer] = images[0].body.layers;
    const members = await membersOf(bytes);
    const name = blobPath(layer.digest);
    const moved = [
      ...members.filter(({ path }) => path !== name),
      { ...members.find(({ path }) => path === name), path: 'kept' },
    ];
    const repeats = [
      members.find(({ path }) => path === 'index.json'),
      { path: 'kept', type: 'hardlink', linkTarget: './kept' },
    ];
    const linked = async (type, linkTarget) =>
      archiveOf(await tarOf([...moved, ...repeats, { path: name, type, linkTarget }]));
    expect((await copyOut(await linked('hardlink', 'kept'))).digest).toBe(digest);
    expect((await copyOut(await linked('symlink', '../../kept'))).digest).toBe(digest);
    for (const outside of ['../../../kept', '/kept']) {
      await expect(copyOut(await linked('symlink', outside))).rejects.toThrow(/link to no file of the archive/);
    }
  });

  test('in a format that we lack is not called damaged', async () => {
    await expect(copyOut(archiveOf(Buffer.from('4c5a4950010c', 'hex')))).rejects.toThrow(/compressed with lzip/);
  });

  test('with data after its end is refused', async () => {
    await expect(copyOut(archiveOf(Buffer.concat([bytes, bytes])))).rejects.toThrow(/data after its end/);
  });

  test.each([0, 700, 3000, -1024])('cut at %i is called truncated', async (end) => {
    await expect(copyOut(archiveOf(bytes.subarray(0, end)))).rejects.toMatchObject({ code: 'TRUNCATED', exitCode: 2 });
  });

  test('that is damaged gives only typed errors', () =>
    assertOnlyTypedErrors(mutationsOf(bytes), (input) => getManifest({ reference: archiveOf(input) }), 150));

  test('takes evidence in place', async () => {
    const reference = archiveOf(bytes);
    const tag = evidenceTag(digest, 'sig');
    await updateStore(parseReference(reference), {}, async (store) =>
      addEvidenceLayers(store, tag, [await putBytes(store, 'text/plain', Buffer.from('s'))]),
    );
    expect(await listTags({ repository: reference })).toEqual(['latest', tag]);
    expect((await getManifest({ reference })).digest).toBe(digest);
  });
});

test('a Docker archive keeps one platform, and holds no evidence', async () => {
  const path = join(tempDir(), 'd.tar');
  const { images } = await makeImage(`docker-archive:${path}`, { platforms: ['linux/s390x'] });
  expect(existsSync(path)).toBe(true);
  expect((await copyOut(`docker-archive:${path}`)).digest).toBe(images[0].digest);
  await expect(updateStore(parseReference(`docker-archive:${path}`), {}, async () => {})).rejects.toMatchObject({
    code: 'READ_ONLY',
  });
});

test.skipIf(!publicData('slsa-provenance'))(
  'a folder from `cosign save` shows its evidence under the usual tags',
  async () => {
    const reference = `oci:${publicData('slsa-provenance')}/v2.0.0`;
    const { digest } = await getManifest({ reference });
    expect(await listTags({ repository: reference })).toEqual([evidenceTag(digest, 'att')]);
  },
);

test('a Docker archive that lacks a member that it lists is refused', async () => {
  const tar = await tarOf({ 'manifest.json': '[{"Config":"config.json"}]' });
  await expect(copyOut(archiveOf(tar).replace('oci', 'docker'))).rejects.toMatchObject({ code: 'BLOB_MISSING' });
});
