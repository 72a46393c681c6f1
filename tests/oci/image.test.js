import { describe, expect, test } from 'vitest';
import { FolderStore } from '../../src/oci/folder-store.ts';
import { selectPlatform } from '../../src/oci/image.ts';
import { describeManifest, MEDIA_TYPES, makeIndex, makeManifest, parseManifest } from '../../src/oci/manifest.ts';
import { formatPlatform, parsePlatform } from '../../src/oci/platform.ts';
import { tempDir } from '../support/files.js';
import { assertOnlyTypedErrors, mutationsOf } from '../support/fuzz.js';
import { putPlatformImage } from '../support/images.js';

const store = new FolderStore(tempDir(), {});
const entry = async (platform, listedAs = platform) => ({
  ...describeManifest(await putPlatformImage(store, { platform })),
  platform: parsePlatform(listedAs),
});
const nest = async (index) => {
  await store.putManifest(index);
  return makeIndex([describeManifest(index)]);
};
const select = async (root, wanted) =>
  formatPlatform((await selectPlatform(store, root, parsePlatform(wanted))).platform);

describe('choosing a platform', async () => {
  const platforms = [
    'unknown/unknown',
    'linux/arm/v5',
    'linux/arm/v6',
    'linux/arm64/v8',
    'linux/amd64/v3',
    'linux/amd64',
  ];
  const manifests = await Promise.all(platforms.map((platform) => entry(platform)));
  const list = makeManifest({ schemaVersion: 2, mediaType: MEDIA_TYPES.dockerIndex, manifests });

  test.each([
    ['x86_64', 'linux/amd64'],
    ['linux/arm64', 'linux/arm64/v8'],
    ['linux/arm/v7', 'linux/arm/v6'],
    ['linux/arm/v5', 'linux/arm/v5'],
  ])('%s gets %s, from a Docker list and through a nested index', async (wanted, chosen) => {
    expect(await select(list, wanted)).toBe(chosen);
    expect(await select(await nest(list), wanted)).toBe(chosen);
  });

  test('a missing platform lists those there are', async () => {
    await expect(select(list, 'linux/s390x')).rejects.toThrow(
      /is for linux\/arm\/v5, .*linux\/amd64, not for linux\/s390x/,
    );
    await expect(select(list, 'unknown/unknown')).rejects.toMatchObject({ code: 'WRONG_PLATFORM' });
  });

  test('the config overrules the index', async () => {
    const index = makeIndex([await entry('linux/arm64', 'linux/amd64')]);
    await expect(select(index, 'linux/amd64')).rejects.toMatchObject({ code: 'WRONG_PLATFORM', exitCode: 1 });
  });

  test('an entry with the wrong size is refused', async () => {
    await expect(select(makeIndex([{ ...manifests.at(-1), size: 1 }]), 'linux/amd64')).rejects.toThrow(/wrong size/);
  });

  test('depth and count are limited', async () => {
    const deepest = await nest(await nest(await nest(list)));
    expect(await select(deepest, 'linux/amd64')).toBe('linux/amd64');
    await expect(select(await nest(deepest), 'linux/amd64')).rejects.toMatchObject({ code: 'TOO_LARGE' });
    await expect(select(makeIndex(Array(257).fill(manifests.at(-1))), 'linux/amd64')).rejects.toMatchObject({
      code: 'TOO_LARGE',
    });
  });
});

describe('a manifest', async () => {
  const { body, bytes } = await putPlatformImage(store);
  const parse = (value) => () => parseManifest(Buffer.from(JSON.stringify(value)), 'manifest');

  test('without a media type gets it from its shape', () => {
    expect(parse({ ...body, mediaType: undefined })().mediaType).toBe(MEDIA_TYPES.manifest);
  });

  test.each([
    ['also lists manifests', { ...body, mediaType: undefined, manifests: [] }, /both as an index and as an image/],
    ['calls itself an index', { ...body, mediaType: MEDIA_TYPES.index }, /both as an index and as an image/],
    ['has a path for a digest', { ...body, config: { ...body.config, digest: 'sha256:../../x' } }, /config.digest/],
    ['has a negative size', { ...body, config: { ...body.config, size: -1 } }, /config.size/],
    ['is of schema 1', { ...body, schemaVersion: 1 }, /schemaVersion/],
  ])('that %s is refused', (_name, value, message) => {
    expect(parse(value)).toThrow(message);
  });

  test('that is damaged gives only typed errors', () =>
    assertOnlyTypedErrors(mutationsOf(bytes), (input) => parseManifest(input, 'm')));
});
