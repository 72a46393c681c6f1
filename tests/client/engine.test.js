// Against a stand-in, for faults. tests/interop/client.test.js has the real engines.
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import {
  openSandbox,
  prepareArchive,
  pruneImages,
  storeSignatures,
  upgradeImage,
  verifyLocal,
} from '../../src/index.ts';
import { PROJECT, run, sandseal } from '../support/cli.js';
import { flipByte, tempDir } from '../support/files.js';
import { mockRegistry } from '../support/mock-registry.js';
import { NAME, newClient, newPublisher, refusal, standInEngine, storedBlob } from './releases.js';

async function installedIn(kind, publisher = newPublisher()) {
  const engine = standInEngine(kind);
  const client = newClient(engine.context);
  const old = await publisher.release(1, { config: { User: '1000' } });
  const first = await upgradeImage(publisher.trust, client);
  const env = { ...client.env, SANDSEAL_HOME: client.home };
  return { publisher, trust: publisher.trust, engine, client, old, first, env };
}

test.each([
  ['podman', 1, ({ body }) => body.config.digest.slice(7)],
  ['docker', 2, ({ body }) => body.config.digest],
  ['containerd', 2, ({ digest }) => digest],
])('%s is detected, is sent %i of three layers for an update, and runs by id', async (kind, sent, idOf) => {
  const { publisher, trust, engine, client } = await installedIn(kind);
  const imageId = idOf((await publisher.release(2)).images[0]);
  expect(await upgradeImage(trust, client)).toMatchObject({ imageId });
  expect(engine.calls('load')).toMatchObject([{ sent: 3 }, { sent }]);
  expect(engine.images()).toMatchObject([{ Id: imageId }]);
  await (await openSandbox(trust, client)).start({ args: ['x'] }).exit;
  expect(engine.calls('run')[0].args.slice(-2)).toEqual([imageId, 'x']);
});

test('an engine that will not do without the layers that it has gets them all', async () => {
  const { publisher, trust, engine, client } = await installedIn('containerd');
  await publisher.release(2);
  engine.set({ needsAllLayers: true });
  await upgradeImage(trust, client);
  expect(engine.calls('load')).toMatchObject([{ sent: 3 }, { sent: 2 }, { sent: 3 }]);
});

describe("the engine's image counts only if it is the verified one", () => {
  const other = `sha256:${'1'.repeat(64)}`;
  test.each([
    ['podman', 'is lost', () => []],
    ['podman', 'came from another manifest', (image) => [{ ...image, Digest: other }]],
    ['docker', 'has other layers', (image) => [{ ...image, RootFS: { Layers: [other] } }]],
    ['docker', 'only has the tag', (image) => [{ ...image, Id: other }]],
  ])('in %s, one that %s is loaded again', async (kind, _title, change) => {
    const { trust, engine, client, first } = await installedIn(kind);
    engine.set({ images: change(engine.images()[0]) });
    expect(await verifyLocal(trust, client)).toMatchObject({ reloaded: true, imageId: first.imageId });
  });
});

test('an image that came by pull is known by its index, and store-signatures vouches for it', async () => {
  const { trust, engine, old } = await installedIn('containerd');
  engine.set({ images: [{ ...engine.images()[0], Id: old.digest }] });
  const client = newClient(engine.context);
  await storeSignatures(trust, client);
  expect(await verifyLocal(trust, client)).toMatchObject({ imageId: old.digest, reloaded: false });
  engine.set({ images: [] });
  await expect(verifyLocal(trust, client)).rejects.toMatchObject(refusal('NOT_INSTALLED'));
});

test.each([
  [{ ignoresLoads: true }, 'ENGINE_FAILED'],
  [{ isDown: true }, 'ENGINE_FAILED'],
  [{ loadError: 'Source image rejected: Running image oci-archive:x is rejected by policy.' }, 'ENGINE_POLICY'],
  [{ loadError: 'write /var/tmp/x: no space left on device' }, 'DISK_FULL'],
])('with an engine that has %j, the old release stays', async (fault, code) => {
  const { publisher, trust, engine, client, first } = await installedIn('podman');
  await publisher.release(2);
  engine.set(fault);
  await expect(upgradeImage(trust, client)).rejects.toMatchObject({ code, exitCode: 3 });
  engine.set({ isDown: false });
  expect(await verifyLocal(trust, client)).toMatchObject({ imageId: first.imageId, reloaded: false });
  expect(engine.calls('rmi')).toEqual([]);
});

test.each([
  [{ unpackError: 'apply layer error: no space left on device' }, 'DISK_FULL'],
  [{ createError: 'failed to prepare the snapshot' }, 'ENGINE_FAILED'],
])(
  'an image that the engine lists but cannot run (%j) is not installed, and is taken out again',
  async (fault, code) => {
    const { publisher, trust, engine, client, first } = await installedIn('containerd');
    await publisher.release(2);
    engine.set(fault);
    await expect(upgradeImage(trust, client)).rejects.toMatchObject({ code, exitCode: 3 });
    expect(engine.images()).toMatchObject([{ Id: first.imageId }]);
    expect(await verifyLocal(trust, client)).toMatchObject({ imageId: first.imageId, reloaded: false });
  },
);

test('an old image that is in use stays until prune', async () => {
  const { publisher, trust, engine, client } = await installedIn('podman');
  const [oldTag] = engine.images()[0].RepoTags;
  await publisher.release(2);
  engine.set({ isInUse: true });
  const { imageId } = await upgradeImage(trust, client);
  engine.set({ isInUse: false });
  expect(await pruneImages({}, client)).toMatchObject({ removedImages: [oldTag] });
  expect(engine.images()).toMatchObject([{ Id: imageId }]);
});

test('a release in the store alone is verified there alone, and loaded when it is run', async () => {
  const [publisher, engine] = [newPublisher(), standInEngine('podman')];
  const client = newClient(engine.context);
  await publisher.release(1);
  await upgradeImage(publisher.trust, { ...client, engine: 'none' });
  expect(await verifyLocal(publisher.trust, client)).toMatchObject({ engine: 'none' });
  await expect(openSandbox(publisher.trust, { ...client, engine: 'none' })).rejects.toMatchObject({
    code: 'NO_ENGINE',
  });
  expect(engine.images()).toEqual([]);
  expect((await openSandbox(publisher.trust, client)).imageId).toBe(engine.images()[0].Id);
});

test('run passes on streams and status, and starts nothing that does not verify', async () => {
  const { publisher, engine, client, old, env } = await installedIn('docker');
  const runIt = (...more) =>
    sandseal(['image', 'run', ...more, ...publisher.flags, '--', '--json'], { env, input: 'page' });
  engine.set({ runStatus: 7 });
  expect(await runIt()).toMatchObject({ code: 7, stdout: 'page' });
  expect((await runIt('--json')).json).toMatchObject({ digest: old.digest, status: 7, stdout: 'page' });
  expect(engine.calls('run')[0].args).toEqual(expect.arrayContaining(['--network=none', '--user=1000', '--json']));
  flipByte(storedBlob(client, old.layers[0]));
  expect(await runIt()).toMatchObject({ code: 1, stdout: '' });
  expect(engine.calls('run')).toHaveLength(2);
});

describe("a sandbox's options", () => {
  const opened = async () => {
    const { trust, engine, client } = await installedIn('docker');
    return { engine, sandbox: await openSandbox(trust, client) };
  };

  test('take input as bytes, as text, or as a stream of either', async () => {
    const { sandbox } = await opened();
    const bytes = Buffer.from('päge');
    for (const input of [bytes, new Uint8Array(bytes), 'päge', ['pä', Buffer.from('ge')], Readable.from(['päge'])]) {
      expect(await text(sandbox.start({ input }).stdout)).toBe('päge');
    }
    await expect(sandbox.start({ input: Readable.from([1]) }).exit).rejects.toMatchObject({ code: 'BAD_OPTION' });
  });

  test('are refused when they are unknown or of the wrong type, and nothing is started', async () => {
    const { engine, sandbox } = await opened();
    for (const [options, message] of [
      [{ timeoutMS: 5 }, /did you mean "timeoutMs"/],
      [{ network: 'host' }, /unknown option "network"/],
      [{ args: 'ls' }, /args must be an array/],
      [{ args: ['a\0'] }, /without NUL/],
      [{ env: { A: undefined } }, /env must be/],
      [{ tmpfs: ['/tmp'] }, /tmpfs must be/],
      [{ input: 7 }, /input must be/],
      [{ input: [1, 2] }, /input must be/],
      [{ input: Promise.resolve('page') }, /input must be/],
      [{ input: 'page', attached: true }, /attached/],
      [['ls'], /must be an object/],
    ]) {
      expect(() => sandbox.start(options)).toThrow(message);
    }
    expect(engine.calls('run')).toEqual([]);
    const container = sandbox.start();
    await expect(container.exec(['ls'], { env: {} })).rejects.toThrow(/unknown option "env"/);
    for (const argv of ['ls', [], undefined]) await expect(container.exec(argv)).rejects.toThrow(/argv/);
    await container.exit;
  });
});

test('a container whose output was never read is known to have ended, without a long wait', async () => {
  const { trust, engine, client } = await installedIn('docker');
  const container = (await openSandbox(trust, client)).start({ input: Buffer.alloc(150_000) });
  await expect(container.exec(['ls'])).rejects.toMatchObject({ code: 'CONTAINER_ENDED' });
  await container.stop();
  expect(engine.calls('container').length).toBeLessThan(20);
});

test('load-archive, verify-local and run open no connection', async () => {
  const registry = await mockRegistry();
  const { publisher, trust, env } = await installedIn('docker', newPublisher(`${registry.host}/acme`));
  await publisher.release(2);
  const { output } = await prepareArchive({ ...trust, output: join(tempDir(), 'a.tar') });
  const NODE_OPTIONS = `--import=${new URL('no-connection.js', import.meta.url)}`;
  const image = (...args) => sandseal(['image', ...args, ...publisher.flags], { env: { ...env, NODE_OPTIONS } });
  for (const args of [['load-archive', output], ['verify-local'], ['run']]) expect((await image(...args)).code).toBe(0);
  expect((await image('upgrade')).code).toBe(99);
});

test('the example application upgrades, and still runs when the source is out of reach', async () => {
  const registry = await mockRegistry();
  const { publisher, env } = await installedIn('podman', newPublisher(`${registry.host}/acme`));
  const { digest } = await publisher.release(2);
  const table = `name = "${NAME}"\nsource = "${publisher.repository}"\nkeys = ["${publisher.key.pub}"]\ntlog = false\n`;
  const cwd = tempDir({ 'sandseal.toml': `[image.sandbox]\n${table}`, document: 'a document' });
  const example = () =>
    run(process.execPath, [join(PROJECT, 'examples/embed.js'), 'sandseal.toml', 'document'], { cwd, env });
  expect(await example()).toMatchObject({ code: 0, stdout: 'a document', stderr: expect.stringContaining(digest) });
  registry.close();
  expect(await example()).toMatchObject({ code: 0, stdout: 'a document', stderr: expect.stringMatching(/No upgrade/) });
});
