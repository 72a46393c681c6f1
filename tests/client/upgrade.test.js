import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { imageStatus, pruneImages, storeSignatures, upgradeImage, verifyLocal } from '../../src/index.ts';
import { describeManifest, makeIndex, makeManifest } from '../../src/oci/manifest.ts';
import { writeStore } from '../../src/oci/open.ts';
import { hostPlatform } from '../../src/oci/platform.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { sandseal } from '../support/cli.js';
import { flipByte, tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { mockRegistry } from '../support/mock-registry.js';
import { sendBytes } from '../support/server.js';
import { makeKey } from '../support/signing.js';
import { filesIn, layersOf, NAME, newClient, newPublisher, refusal, signManifests, storedBlob } from './releases.js';

async function onRegistry() {
  const registry = await mockRegistry();
  const publisher = newPublisher(`${registry.host}/acme`);
  const fetches = ({ digest }) =>
    registry.requests.filter(({ method, url }) => method === 'GET' && url.endsWith(digest));
  return { registry, publisher, fetches, trust: publisher.trust, client: newClient() };
}

test('an upgrade fetches only the layers that are new, and removes the old ones', async () => {
  const { publisher, trust, client, fetches } = await onRegistry();
  const old = await publisher.release(1);
  const events = [];
  const first = await upgradeImage(trust, { ...client, onProgress: (event) => events.push(event) });
  expect(first).toMatchObject({ status: 'installed', name: NAME, digest: old.digest, sequence: 1, engine: 'none' });
  expect(events).toContainEqual(expect.objectContaining({ type: 'transfer', done: old.layers[0].size }));

  const next = await publisher.release(2);
  const downloadBytes = next.layers[1].size + next.images[0].body.config.size;
  expect(await upgradeImage(trust, client)).toMatchObject({
    digest: next.digest,
    previousDigest: old.digest,
    downloadBytes,
  });
  expect(next.layers.map((layer) => fetches(layer).length)).toEqual([1, 1, 1]);
  expect(Object.values(filesIn(client.home))).not.toContain(old.layers[1].digest);

  const installed = filesIn(client.home);
  expect(await upgradeImage(trust, client)).toMatchObject({ status: 'up-to-date', downloadBytes: 0 });
  expect(filesIn(client.home)).toEqual(installed);
});

test('--check tells its three answers apart, fetches no layer and writes nothing', async () => {
  const { registry, publisher, trust, client, fetches } = await onRegistry();
  const { layers } = await publisher.release(1);
  const check = () =>
    sandseal(['image', 'upgrade', '--check', ...publisher.flags], { env: { SANDSEAL_HOME: client.home } });
  expect(await check()).toMatchObject({ code: 0, stdout: expect.stringMatching(/^Update of 22\d\.\d kB available/) });
  expect(layers.flatMap(fetches)).toEqual([]);
  expect(filesIn(client.home)).toEqual({});
  await upgradeImage(trust, client);
  expect(await check()).toMatchObject({ code: 0, stdout: expect.stringMatching(/^Up to date/) });
  registry.close();
  expect(await check()).toMatchObject({ code: 3, stdout: '', stderr: expect.stringMatching(/could not check/) });
});

describe('a download cut at 60%', () => {
  async function cutShort() {
    const world = await onRegistry();
    const [layer] = (await world.publisher.release(1)).layers;
    const cutAt = Math.floor(layer.size * 0.6);
    world.registry.intercept = (request, response, { id }) => {
      if (id !== layer.digest) return false;
      if (request.headers.range) response.destroy();
      else sendBytes(request, response, world.registry.blobs.get(`acme|${id}`), { cutAt });
      return true;
    };
    const impatient = { ...world.client, env: { SANDSEAL_RETRIES: '0' } };
    await expect(upgradeImage(world.trust, impatient)).rejects.toMatchObject({ kind: 'unavailable' });
    world.registry.intercept = undefined;
    world.registry.requests.length = 0;
    return { ...world, layer, cutAt };
  }

  test('fetches only the rest in the next run, whatever else was installed in between', async () => {
    const { trust, client, layer, cutAt, fetches } = await cutShort();
    const other = newPublisher(undefined, 'registry.example/acme/other');
    await other.release(1, { layers: [{ other: 'image' }] });
    await upgradeImage(other.trust, client);
    expect(await upgradeImage(trust, client)).toMatchObject({ downloadBytes: layer.size - cutAt });
    expect(fetches(layer).map(({ headers }) => headers.range)).toEqual([`bytes=${cutAt}-`]);
    await verifyLocal({ ...trust, full: true }, client);
  });

  test('is removed by prune', async () => {
    const { client, cutAt } = await cutShort();
    expect((await pruneImages({}, client)).freedBytes).toBeGreaterThan(cutAt);
    expect(filesIn(client.home)).toEqual({});
  });
});

describe('a refusal leaves every file as it was', () => {
  const otherArchitecture = hostPlatform().architecture === 'arm64' ? 'linux/amd64' : 'linux/arm64';
  const cases = {
    ROLLBACK: (publisher) => publisher.release(4),
    'ROLLBACK without a sequence': (publisher) => publisher.release(6, { signing: { sequence: undefined } }),
    WRONG_NAME: (publisher) => publisher.release(6, { signing: { name: 'registry.example/acme/other' } }),
    BAD_SIGNATURE: (publisher) => publisher.release(6, { signing: { key: makeKey() } }),
    EXPIRED: (publisher) => publisher.release(6, { signing: { expires: '2020-01-01T00:00:00Z' } }),
    UNSIGNED: (publisher) => makeImage(publisher.repository, { layers: layersOf(6) }),
    WRONG_PLATFORM: (publisher) => publisher.release(6, { platforms: [otherArchitecture] }),
    async DIGEST_MISMATCH(publisher) {
      const { layers } = await publisher.release(6);
      flipByte(join(publisher.repository.slice('oci:'.length), 'blobs', layers[1].digest.replace(':', '/')));
    },
  };
  test.each(Object.keys(cases))('%s', async (title) => {
    const [publisher, client] = [newPublisher(), newClient()];
    const { digest } = await publisher.release(5);
    await upgradeImage(publisher.trust, client);
    const before = filesIn(client.home);
    await cases[title](publisher);
    await expect(upgradeImage(publisher.trust, client)).rejects.toMatchObject(refusal(title.split(' ')[0]));
    expect(filesIn(client.home)).toEqual(before);
    expect(await verifyLocal(publisher.trust, client)).toMatchObject({ digest });
  });
});

test('an old image that is signed with a new sequence is a deliberate rollback', async () => {
  const [publisher, client] = [newPublisher(), newClient()];
  await publisher.release(2);
  await upgradeImage(publisher.trust, client);
  const { digest } = await publisher.release(1, { signing: { sequence: 3 } });
  expect(await upgradeImage(publisher.trust, client)).toMatchObject({ status: 'installed', digest, sequence: 3 });
});

test('a release may be a bare manifest, or nested indexes', async () => {
  const [publisher, client] = [newPublisher(), newClient()];
  const bare = await publisher.release(1, { index: false });
  await upgradeImage(publisher.trust, client);
  expect(await verifyLocal(publisher.trust, client)).toMatchObject({
    digest: bare.digest,
    manifestDigest: bare.digest,
  });

  const inner = await makeImage(publisher.repository, { layers: layersOf(2) });
  const outer = makeIndex([describeManifest(inner.root)]);
  await writeStore(parseReference(publisher.repository), {}, (store) => store.putManifest(outer, 'latest'));
  await signManifests(publisher.repository, [outer], { key: publisher.key, sequence: 2 });
  await upgradeImage(publisher.trust, client);
  expect(await verifyLocal(publisher.trust, client)).toMatchObject({
    digest: outer.digest,
    manifestDigest: inner.images[0].digest,
  });
});

test('too little disk is found before a layer is asked for', async () => {
  const { publisher, trust, client, fetches } = await onRegistry();
  const { root } = await makeImage(publisher.repository, { index: false });
  const layers = [{ ...root.body.layers[0], size: 9e15 }];
  const huge = makeManifest({ ...root.body, layers });
  await writeStore(parseReference(publisher.repository), {}, (store) => store.putManifest(huge, 'latest'));
  await signManifests(publisher.repository, [huge], { key: publisher.key, sequence: 1 });
  const message = new RegExp(`in ${client.home}: 9000.0 TB is needed and .* is free, .* TB short`);
  await expect(upgradeImage(trust, client)).rejects.toMatchObject({
    code: 'DISK_FULL',
    exitCode: 3,
    message: expect.stringMatching(message),
  });
  expect(fetches(layers[0])).toEqual([]);
});

test('an AbortSignal stops an upgrade, and the old release stays', async () => {
  const { publisher, trust, client } = await onRegistry();
  const { digest } = await publisher.release(1);
  await upgradeImage(trust, client);
  await publisher.release(2);
  const controller = new AbortController();
  const onProgress = ({ type }) => type === 'transfer' && controller.abort(new Error('the user left'));
  await expect(upgradeImage(trust, { ...client, onProgress, signal: controller.signal })).rejects.toMatchObject({
    code: 'ABORTED',
  });
  expect(await verifyLocal(trust, client)).toMatchObject({ digest });
  expect((await imageStatus({}, client)).images).toMatchObject([
    { digest, hasUnfinishedUpgrade: true, mark: { sequence: 1 } },
  ]);
});

test('a damaged state file is never taken for a first installation', async () => {
  const [publisher, client] = [newPublisher(), newClient()];
  await publisher.release(1);
  await upgradeImage(publisher.trust, client);
  const file = join(
    client.home,
    Object.keys(filesIn(client.home)).find((path) => path.endsWith('state.json')),
  );
  const text = readFileSync(file, 'utf8');
  for (const [content, code] of [
    [text.slice(0, 50), 'BAD_STATE'],
    [text.replace('"version": 1', '"version": 2'), 'NEWER_FORMAT'],
  ]) {
    writeFileSync(file, content);
    await expect(upgradeImage(publisher.trust, client)).rejects.toMatchObject({
      code,
      message: expect.stringContaining(file),
    });
  }
});

test('sandseal.toml with several images: one failure does not hold up the others', async () => {
  const publishers = ['one', 'two', 'three'].map((alias) => newPublisher(undefined, `registry.example/acme/${alias}`));
  const [one, two] = [await publishers[0].release(1), await publishers[2].release(2)];
  await makeImage(publishers[1].repository);
  const tables = publishers.map(
    ({ trust: { name, image, keys } }) =>
      `[image.${name.split('/').at(-1)}]\nname = "${name}"\nsource = "${image}"\nkeys = ${JSON.stringify(keys)}\ntlog = false\n`,
  );
  const cwd = tempDir({ 'sandseal.toml': `home = "home"\n${tables.join('')}` });
  const image = (...args) => sandseal(['image', ...args, '--json'], { cwd, env: { SANDSEAL_HOME: '' } });

  const upgraded = await image('upgrade');
  expect(upgraded.code).toBe(1);
  expect(upgraded.json.images).toMatchObject([
    { digest: one.digest },
    { error: { code: 'UNSIGNED' } },
    { digest: two.digest },
  ]);
  expect((await image('verify-local', 'three')).json.digest).toBe(two.digest);
  expect((await image('status')).json).toMatchObject({
    home: join(cwd, 'home'),
    notInstalled: ['registry.example/acme/two'],
  });

  await image('prepare-archive', '--image', 'three');
  rmSync(join(cwd, 'home'), { recursive: true });
  const file = `three-${hostPlatform().architecture}.tar`;
  expect((await image('load-archive', file)).json).toMatchObject({
    name: 'registry.example/acme/three',
    digest: two.digest,
  });
  writeFileSync(join(cwd, 'sandseal.toml'), tables[0] + tables[1]);
  expect((await image('load-archive', file, '--key', publishers[2].key.pub, '--no-tlog')).json.error.code).toBe(
    'WRONG_NAME',
  );
});

test('a layer that two images share stays until neither needs it', async () => {
  const [first, second, client] = [newPublisher(), newPublisher(undefined, 'registry.example/acme/other'), newClient()];
  const { layers } = await first.release(1);
  await second.release(2);
  await upgradeImage(first.trust, client);
  expect((await upgradeImage(second.trust, client)).downloadBytes).toBeLessThan(layers[2].size);
  await first.release(3, { layers: [{ all: 'new' }] });
  await upgradeImage(first.trust, client);
  await verifyLocal({ ...second.trust, full: true }, client);
  await second.release(4, { layers: [{ all: 'newer' }] });
  await upgradeImage(second.trust, client);
  expect(() => readFileSync(storedBlob(client, layers[0]))).toThrow(/ENOENT/);
});

describe('store-signatures', () => {
  test('renews the evidence of the installed release after a change of keys, also when a newer one is out', async () => {
    const [publisher, client, key] = [newPublisher(), newClient(), makeKey()];
    const { digest, manifests } = await publisher.release(1);
    await upgradeImage(publisher.trust, client);
    const rotated = { ...publisher.trust, keys: [key.pub] };
    await expect(verifyLocal(rotated, client)).rejects.toMatchObject(refusal('BAD_SIGNATURE'));
    await expect(storeSignatures(rotated, client)).rejects.toMatchObject(refusal('BAD_SIGNATURE'));

    await signManifests(publisher.repository, manifests, { key, sequence: 1 });
    await publisher.release(2, { signing: { key } });
    expect(await storeSignatures(rotated, client)).toMatchObject({ digest });
    expect(await verifyLocal(rotated, client)).toMatchObject({ digest });
  });

  test('fetches no layer, and by itself installs nothing', async () => {
    const { publisher, trust, client, fetches } = await onRegistry();
    const { digest, layers } = await publisher.release(1);
    expect(await storeSignatures(trust, client)).toMatchObject({ digest });
    expect(layers.flatMap(fetches)).toEqual([]);
    await expect(verifyLocal(trust, client)).rejects.toMatchObject(refusal('NOT_INSTALLED'));
    expect(await upgradeImage(trust, client)).toMatchObject({ status: 'installed' });
    expect(await verifyLocal(trust, client)).toMatchObject({ digest });
  });
});
