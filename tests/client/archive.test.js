import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { derivedListings } from '../../src/client/archive/format.ts';
import {
  copyImage,
  imageStatus,
  loadArchive,
  prepareArchive,
  storeSignatures,
  upgradeImage,
  verifyLocal,
} from '../../src/index.ts';
import { collect } from '../../src/io/streams.ts';
import { readTar } from '../../src/io/tar/read.ts';
import { describeManifest, makeIndex } from '../../src/oci/manifest.ts';
import { hostPlatform } from '../../src/oci/platform.ts';
import { flipByte, tempDir } from '../support/files.js';
import { assertOnlyTypedErrors, mutationsOf } from '../support/fuzz.js';
import { makeImage, tarOf } from '../support/images.js';
import { mockRegistry } from '../support/mock-registry.js';
import { makeKey } from '../support/signing.js';
import { filesIn, layersOf, NAME, newClient, newPublisher, refusal, standInEngine } from './releases.js';

const here = hostPlatform().architecture;
const elsewhere = here === 'arm64' ? 'amd64' : 'arm64';
const memberOf = ({ digest }) => `./blobs/${digest.replace(':', '/')}`;
const fileWith = (bytes) => join(tempDir({ 'a.tar': bytes }), 'a.tar');

async function archiveOf({ trust }, options, context = newClient()) {
  return (await prepareArchive({ ...trust, output: join(tempDir(), 'a.tar'), ...options }, context)).output;
}

async function membersOf(file) {
  const members = {};
  for await (const { header, body } of readTar([readFileSync(file)], file)) {
    if (header.type === 'file') members[header.path] = await collect(body, 1e7, file);
  }
  return members;
}

const without = (members, ...names) =>
  Object.fromEntries(Object.entries(members).filter(([name]) => !names.includes(name)));

test('a release has the same bytes from a folder, a registry, an installation and a loaded archive', async () => {
  const publisher = newPublisher();
  const { digest } = await publisher.release(1, { platforms: [here, elsewhere] });
  const registry = await mockRegistry();
  const image = `${registry.host}/acme`;
  await copyImage({ source: publisher.repository, destination: image });
  const file = await archiveOf(publisher);
  const [online, airGapped] = [newClient(), newClient()];
  await upgradeImage({ ...publisher.trust, image }, online);
  expect(await loadArchive({ ...publisher.trust, file }, airGapped)).toMatchObject({ status: 'installed', digest });
  expect(await loadArchive({ ...publisher.trust, file }, online)).toMatchObject({ status: 'up-to-date', digest });

  const others = [await archiveOf(publisher, { image })];
  registry.close();
  others.push(await archiveOf(publisher, { image }, { ...online, offline: true }));
  others.push(await archiveOf(publisher, { image: undefined }, airGapped));
  others.push(await archiveOf(publisher, { image, installed: true }, airGapped));
  for (const other of others) expect(readFileSync(other).equals(readFileSync(file))).toBe(true);
  await expect(archiveOf(publisher, { installed: true, arch: elsewhere }, online)).rejects.toMatchObject(
    refusal('WRONG_PLATFORM'),
  );
});

test("the listings are as Dangerzone's loader needs them", async () => {
  const publisher = newPublisher();
  const { images } = await publisher.release(1, { platforms: [here, elsewhere] });
  const result = await prepareArchive({
    ...publisher.trust,
    arch: elsewhere,
    output: join(tempDir(), 'new/a-{arch}.tar'),
  });
  expect(result).toMatchObject({
    output: expect.stringMatching(`a-${elsewhere}.tar$`),
    size: statSync(result.output).size,
  });
  const members = await membersOf(result.output);
  const json = (name) => JSON.parse(members[name]);
  const { manifests, ...rest } = json('./dangerzone.json');
  const ofKind = (pattern) => manifests.filter(({ annotations }) => pattern.test(annotations.kind));
  expect(json('./index.json')).toEqual({ ...rest, manifests: ofKind(/\/image(Index)?$/) });
  expect(json('./index.json').manifests).toMatchObject([{ digest: images[1].digest }]);
  const [payload] = json(memberOf(ofKind(/^dev.cosignproject.cosign\/sigs$/)[0])).layers;
  expect(json(memberOf(payload)).critical).toMatchObject({
    identity: { 'docker-reference': NAME },
    image: { 'docker-manifest-digest': images[1].digest },
  });
  await expect(loadArchive({ ...publisher.trust, file: result.output }, newClient())).rejects.toMatchObject(
    refusal('WRONG_PLATFORM', elsewhere),
  );
});

test('nothing is written for a release that does not verify, and an earlier file stays', async () => {
  const publisher = newPublisher();
  const { layers } = await publisher.release(1);
  const folder = tempDir({ 'a.tar': 'earlier' });
  const before = filesIn(folder);
  const output = join(folder, 'a.tar');
  await expect(archiveOf(publisher, { output, keys: [makeKey().pub] })).rejects.toMatchObject(refusal('BAD_SIGNATURE'));
  await expect(archiveOf(publisher, { output: folder })).rejects.toMatchObject({ code: 'BAD_PATH' });
  flipByte(join(publisher.repository.slice('oci:'.length), memberOf(layers[2])));
  await expect(archiveOf(publisher, { output })).rejects.toMatchObject(refusal('DIGEST_MISMATCH'));
  expect(filesIn(folder)).toEqual(before);
});

test('signatures alone are not packed as an installed release', async () => {
  const [publisher, client] = [newPublisher(), newClient()];
  await publisher.release(1);
  await storeSignatures(publisher.trust, client);
  await expect(archiveOf(publisher, { installed: true }, client)).rejects.toMatchObject(refusal('NOT_INSTALLED'));
});

test('--force waives order only, and the mark stays', async () => {
  const [publisher, client] = [newPublisher(), newClient()];
  const files = [];
  for (const version of [1, 2, 3]) files[version] = await publisher.release(version).then(() => archiveOf(publisher));
  const load = (version, more) => loadArchive({ ...publisher.trust, file: files[version], ...more }, client);
  await load(3);
  await expect(load(1)).rejects.toMatchObject({ ...refusal('ROLLBACK'), hint: expect.stringContaining('--force') });
  await expect(load(1, { force: true, keys: [makeKey().pub] })).rejects.toMatchObject(refusal('BAD_SIGNATURE'));
  await expect(load(1, { force: true, name: 'registry.example/other' })).rejects.toMatchObject(refusal('WRONG_NAME'));
  expect(await load(1, { force: true })).toMatchObject({ status: 'installed', sequence: 1 });
  expect(await verifyLocal(publisher.trust, client)).toMatchObject({ sequence: 1 });
  expect((await imageStatus({}, client)).images).toMatchObject([{ sequence: 1, mark: { sequence: 3 } }]);
  for (const version of [1, 2]) await expect(load(version)).rejects.toMatchObject(refusal('ROLLBACK'));
  expect(await load(3)).toMatchObject({ status: 'installed', sequence: 3 });
});

test('--since leaves out the layers of that release, and a client without them is told which it needs', async () => {
  const [publisher, client] = [newPublisher(), newClient()];
  const old = await publisher.release(1);
  const full = await archiveOf(publisher);
  const { digest } = await publisher.release(2);
  const file = await archiveOf(publisher, { since: old.digest });
  expect(statSync(file).size).toBeLessThan(statSync(full).size / 5);
  await expect(loadArchive({ ...publisher.trust, file }, client)).rejects.toMatchObject(
    refusal('BASE_MISSING', old.digest),
  );
  expect(filesIn(client.home)).toEqual({});
  await loadArchive({ ...publisher.trust, file: full }, client);
  await loadArchive({ ...publisher.trust, file }, client);
  expect(await verifyLocal({ ...publisher.trust, full: true }, client)).toMatchObject({ digest });

  expect(statSync(await archiveOf(publisher, { since: old.images[0].digest.slice(7) })).size).toBe(statSync(file).size);
  await copyImage({ source: `${publisher.repository}@${old.digest}`, destination: `${publisher.repository}:old` });
  for (const since of [old.digest.slice(0, 19), old.digest.slice(7, 19), 'old']) {
    expect(statSync(await archiveOf(publisher, { since })).size).toBe(statSync(file).size);
  }
  await expect(archiveOf(publisher, { since: 'abc' })).rejects.toMatchObject({ code: 'BAD_DIGEST', exitCode: 2 });
  await expect(archiveOf(publisher, { since: '0'.repeat(64) })).rejects.toMatchObject({ code: 'IMAGE_NOT_FOUND' });
});

describe('on a client that has the release before', () => {
  const publisher = newPublisher();
  const engine = standInEngine('podman');
  const client = newClient();
  let release, file, members, installed, stranger;

  beforeAll(async () => {
    await publisher.release(1);
    await upgradeImage(publisher.trust, client);
    installed = filesIn(client.home);
    release = await publisher.release(2);
    file = await archiveOf(publisher);
    members = await membersOf(file);
    const folder = tempDir();
    const { images } = await makeImage(`oci:${folder}`, { layers: layersOf('unsigned'), index: false });
    const blobs = Object.keys(filesIn(folder)).filter((path) => path.startsWith('blobs'));
    stranger = {
      image: images[0],
      members: Object.fromEntries(blobs.map((path) => [`./${path}`, readFileSync(join(folder, path))])),
    };
  });

  async function expectRefused(files, expected) {
    const loading = loadArchive(
      { ...publisher.trust, force: true, file: fileWith(Buffer.isBuffer(files) ? files : await tarOf(files)) },
      { ...client, ...engine.context },
    );
    await expect(loading).rejects.toMatchObject(expected);
    expect(filesIn(client.home)).toEqual(installed);
    expect(engine.calls('load')).toEqual([]);
  }

  const plus = (entry) => [...Object.entries(members).map(([path, content]) => ({ path, content })), entry];
  const dangerzones = () => without(members, './sandseal.json', './manifest.json');
  const listing = (...images) => makeIndex(images.map(describeManifest)).bytes;

  test.each([
    ['a member that leaves the archive', () => plus({ path: '../x' }), 'UNSAFE_ARCHIVE'],
    ['a symbolic link', () => plus({ path: 'x', type: 'symlink', linkTarget: 'index.json' }), 'UNSAFE_ARCHIVE'],
    ['a hard link', () => plus({ path: 'x', type: 'hardlink', linkTarget: 'index.json' }), 'UNSAFE_ARCHIVE'],
    ['a duplicate member', () => plus({ path: 'index.json', content: '{}' }), 'UNSAFE_ARCHIVE'],
    [
      'a second image',
      () => ({ ...members, ...stranger.members, './index.json': listing(release.images[0], stranger.image) }),
      'BAD_ARCHIVE',
    ],
    [
      "a second image in Dangerzone's form",
      () => ({ ...dangerzones(), ...stranger.members, './index.json': listing(release.images[0], stranger.image) }),
      'BAD_ARCHIVE',
    ],
    [
      'another image for podman',
      () => ({ ...members, ...stranger.members, './index.json': listing(stranger.image) }),
      'BAD_ARCHIVE',
    ],
    [
      'other layers for Docker',
      () => ({ ...members, './manifest.json': String(members['./manifest.json']).replace(/,"blobs[^"]+"\]/, ']') }),
      'BAD_ARCHIVE',
    ],
    ['a missing layer that the client lacks', () => without(members, memberOf(release.layers[1])), 'BLOB_MISSING'],
    ['a missing layer that the client has', () => without(members, memberOf(release.layers[0])), 'BLOB_MISSING'],
    [
      'an oversized manifest',
      () => ({ ...members, './index.json': String(members['./index.json']).padEnd(5e6) }),
      'TOO_LARGE',
    ],
    ['no image for podman', () => ({ ...dangerzones(), './index.json': listing() }), 'BAD_ARCHIVE'],
    ['a truncated file', () => readFileSync(file).subarray(0, 100_000), 'TRUNCATED'],
    ['a later format', () => ({ ...members, './sandseal.json': '{"version":3}' }), 'NEWER_FORMAT'],
  ])('%s is refused before the engine sees it', (_title, make, code) => expectRefused(make(), { code }));

  test('listings that agree on another image than the signed chain are refused', async () => {
    const contents = JSON.parse(members['./sandseal.json']);
    const listings = {};
    for (const { name, open } of derivedListings(contents, stranger.image))
      listings[`./${name}`] = await buffer(open());
    await expectRefused(
      { ...members, ...stranger.members, ...listings },
      refusal('BAD_ARCHIVE', /name different images/),
    );
  });

  test('an unsigned image below the signed index is refused, however well the listings agree', async () => {
    const swap = (text) =>
      [
        [release.images[0], stranger.image],
        [release.images[0].body.config, stranger.image.body.config],
        [release.layers[1], stranger.image.body.layers[1]],
      ].reduce((result, [from, to]) => result.replaceAll(from.digest.slice(7), to.digest.slice(7)), String(text));
    const listings = ['./sandseal.json', './index.json', './manifest.json', './dangerzone.json'].map((name) => [
      name,
      swap(members[name]),
    ]);
    await expectRefused({ ...members, ...stranger.members, ...Object.fromEntries(listings) }, refusal('BROKEN_CHAIN'));
  });

  test('a changed byte anywhere in any member is refused', async () => {
    for (const [name, content] of Object.entries(members)) {
      const places = name.startsWith('./blobs')
        ? [content.length >> 1]
        : [...content.keys()].filter((at) => at % 7 === 0);
      for (const at of places) {
        const changed = Buffer.from(content);
        changed[at] ^= 1;
        await expectRefused({ ...members, [name]: changed }, { kind: expect.stringMatching(/refused|invalid/) });
      }
    }
  });

  test('no mutation installs anything but the release, or fails unforeseen', async () => {
    const small = await archiveOf(publisher, { since: release.digest });
    const holder = newClient();
    await loadArchive({ ...publisher.trust, file }, holder);
    await assertOnlyTypedErrors(
      mutationsOf(readFileSync(small)),
      async (bytes) => {
        writeFileSync(small, bytes);
        const outcome = await loadArchive({ ...publisher.trust, file: small }, holder).catch((error) => error);
        if (outcome instanceof Error) expect(outcome.kind).not.toBe('unavailable');
        else expect(outcome.digest).toBe(release.digest);
      },
      150,
    );
  });

  test("Dangerzone's archives, compressed ones and those of `copy` are read", async () => {
    const copied = join(tempDir(), 'copy.tar');
    await copyImage({ source: publisher.repository, destination: `oci-archive:${copied}` });
    for (const other of [fileWith(await tarOf(dangerzones())), fileWith(gzipSync(readFileSync(file))), copied]) {
      const fresh = newClient();
      await loadArchive({ ...publisher.trust, file: other }, fresh);
      rmSync(other);
      expect(await verifyLocal(publisher.trust, fresh)).toMatchObject({ manifestDigest: release.images[0].digest });
    }
  });
});
