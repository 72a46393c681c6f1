import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { buildImage } from '../../src/build/build.ts';
import { PACKER_FORMAT } from '../../src/build/format.ts';
import { attachDeltas } from '../../src/delta/attach.ts';
import { attachRecentDeltas } from '../../src/delta/recent.ts';
import { copyImage, upgradeImage, verifyLocal } from '../../src/index.ts';
import { readStore } from '../../src/oci/open.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { newClient, newPublisher, storedBlob } from '../client/releases.js';
import { lockedFolder } from '../support/builds.js';
import { sandseal, sandsealOk } from '../support/cli.js';
import { flipByte, tempDir } from '../support/files.js';
import { mockRegistry } from '../support/mock-registry.js';
import { sendBytes } from '../support/server.js';
import { copy, data, deltaOf, open, repeated, seek } from './operations.js';
import { attachAsDelta, filesOf, offersOf, packedRelease, program } from './releases.js';

function listening(client = {}) {
  const warnings = [];
  const onProgress = ({ type, message }) => type === 'warning' && warnings.push(message);
  // Hidden, since the library refuses a context with an option that it does not know.
  return Object.defineProperty({ ...client, onProgress }, 'warnings', { value: warnings });
}

async function clientWith({ repository, trust }, tag) {
  const client = newClient();
  await upgradeImage({ ...trust, image: `${repository}:${tag}` }, client);
  return listening(client);
}

const changedBytes = ({ layers }) => layers[1].size + layers[2].size;

describe('a release with deltas', () => {
  const publisher = newPublisher();
  const { repository, trust } = publisher;
  let second, third, attached;

  beforeAll(async () => {
    await packedRelease(publisher, 1, [{ unrelated: 'files' }]);
    second = await packedRelease(publisher, 2);
    third = await packedRelease(publisher, 3);
    attached = (await sandsealOk(['delta', repository, '--from', 'v2', '--json'])).json;
  });

  async function inRegistry() {
    const registry = await mockRegistry();
    const image = `${registry.host}/acme`;
    await copyImage({ source: repository, destination: image });
    return { registry, options: { ...trust, image } };
  }

  test('costs what --check says, gives the signed layers, and leaves no delta behind', async () => {
    const [made] = attached.deltas;
    expect(made).toMatchObject({ from: second.image.digest, deltaLayers: 2, wholeSize: changedBytes(third) });
    expect(made.size).toBeLessThan(2000);
    const [client, whole] = [await clientWith(publisher, 'v2'), await clientWith(publisher, 'v3')];
    const downloadBytes = made.size + third.image.body.config.size;
    expect(await upgradeImage({ ...trust, check: true }, client)).toMatchObject({ downloadBytes });
    expect(await upgradeImage(trust, client)).toMatchObject({ downloadBytes, status: 'installed' });
    expect(await verifyLocal({ ...trust, full: true }, client)).toMatchObject({ digest: third.digest });
    const blobsOf = ({ home }) => readdirSync(join(home, 'store/blobs/sha256')).sort();
    expect([blobsOf(client), client.warnings]).toEqual([blobsOf(whole), []]);
  });

  test('is fetched whole by a client that has another release, or a damaged one', async () => {
    const [other, damaged] = [await clientWith(publisher, 'v1'), await clientWith(publisher, 'v2')];
    flipByte(storedBlob(damaged, second.layers[1]));
    for (const client of [other, damaged]) {
      expect((await upgradeImage(trust, client)).downloadBytes).toBeGreaterThan(third.layers[1].size);
      await verifyLocal({ ...trust, full: true }, client);
    }
  });

  test('keeps them through `copy`, and a cut delta goes on where it stopped', async () => {
    const [{ registry, options }, client] = [await inRegistry(), await clientWith(publisher, 'v2')];
    const [{ blob }] = await offersOf(repository, third);
    let isDown = false;
    registry.intercept = (request, response, { id }) => {
      if (isDown && third.layers.some(({ digest }) => digest === id)) return Boolean(response.destroy());
      if (id !== blob.digest) return false;
      if (isDown) response.destroy();
      else sendBytes(request, response, registry.blobs.get(`acme|${id}`), { cutAt: 100 });
      isDown = true;
      return true;
    };
    const impatient = { ...client, env: { SANDSEAL_RETRIES: '0' } };
    await expect(upgradeImage(options, impatient)).rejects.toMatchObject({ kind: 'unavailable' });
    expect(statSync(`${storedBlob(client, blob)}.partial`).size).toBe(100);
    registry.intercept = undefined;
    expect((await upgradeImage(options, client)).downloadBytes).toBe(blob.size - 100);
    registry.close();
  });

  test('installs though its deltas cannot be listed, or fetched', async () => {
    const { registry, options } = await inRegistry();
    const offers = await offersOf(repository, third);
    const listings = await readStore(parseReference(repository), {}, (store) => store.referrers(third.image.digest));
    for (const hidden of [listings, offers.map(({ blob }) => blob)]) {
      registry.intercept = (_request, response, { id }) =>
        hidden.some(({ digest }) => digest === id) && Boolean(response.writeHead(403).end());
      const { downloadBytes } = await upgradeImage(options, await clientWith(publisher, 'v2'));
      expect(downloadBytes).toBeGreaterThan(changedBytes(third));
    }
    registry.close();
  });
});

test.each([
  ['is cut short', deltaOf(data('abc')).subarray(0, -2), /damaged/],
  ['gives other bytes', deltaOf(open('usr/bin/base'), copy(1024)), /does not give the signed layer/],
  ['was made for another base', deltaOf(open('usr/lib/libssl.so.1'), copy(1)), /do not have/],
  ['reads outside the old layers', deltaOf(open('usr/bin/base'), seek(1e9), copy(1)), /outside/],
  [
    'expands without end',
    deltaOf(open('usr/bin/base'), repeated(40_000, seek(0), copy(100_000))),
    /signed layer|expands/,
  ],
])('a delta that %s is dropped for the whole layer', async (_fault, bytes, reason) => {
  const publisher = newPublisher();
  const [old, fresh] = [await packedRelease(publisher, 1), await packedRelease(publisher, 2)];
  await attachAsDelta(publisher.repository, { old, fresh, layer: fresh.layers[1] }, bytes);
  const client = await clientWith(publisher, 'v1');
  expect((await upgradeImage(publisher.trust, client)).downloadBytes).toBeGreaterThan(changedBytes(fresh));
  expect(client.warnings).toEqual([expect.stringMatching(reason)]);
  expect(await verifyLocal({ ...publisher.trust, full: true }, client)).toMatchObject({ digest: fresh.digest });
});

test.each(Array.from({ length: PACKER_FORMAT }, (_format, index) => index + 1))(
  'a layer of packer format %i can be made again from a delta',
  async (packer) => {
    const references = [];
    for (const version of [1, 2]) {
      const packages = [
        { name: 'lib', version: `${version}`, files: { 'usr/lib/lib.so': program('lib', version, 2.2e6) } },
      ];
      const folder = await lockedFolder({ packages, lock: { packer } });
      references.push((await buildImage({ ...folder, output: `oci:${tempDir()}:x` })).reference);
    }
    const [{ size, wholeSize }] = (await attachDeltas({ reference: references[1], from: [references[0]] })).deltas;
    expect(size).toBeLessThan(wholeSize / 100);
  },
);

test("another tool's compression gets no delta, and a warning", async () => {
  const publisher = newPublisher();
  await packedRelease(publisher, 1);
  const text = { 'usr/bin/tool': 'compressible '.repeat(9000) };
  await publisher.release(2, { layers: [text, filesOf(2)[1]] });
  const context = listening();
  const [made] = (await attachDeltas({ reference: publisher.repository, from: ['v1'] }, context)).deltas;
  expect(made).toMatchObject({ changedLayers: 2, deltaLayers: 0, size: made.wholeSize });
  expect(context.warnings).toEqual([expect.stringMatching(/compressed by another tool.*travel whole/)]);
});

test('an archive can take deltas, and a base that is not there is named', async () => {
  const publisher = newPublisher();
  const [, fresh] = [await packedRelease(publisher, 1), await packedRelease(publisher, 2)];
  const archive = `oci-archive:${tempDir()}/a.tar`;
  await copyImage({ source: publisher.repository, destination: archive });
  await attachDeltas({ reference: archive, from: [`${publisher.repository}:v1`] });
  expect(await offersOf(archive, fresh)).toHaveLength(2);
  const { code, stderr } = await sandseal(['delta', publisher.repository, '--from', 'v7']);
  expect([code, stderr]).toEqual([2, expect.stringMatching(/no image .*:v7/)]);
});

test('each release gets deltas from the last few, and a failure is a warning', async () => {
  const publisher = newPublisher();
  const repository = parseReference(publisher.repository);
  const releases = [await packedRelease(publisher, 1)];
  let attached;
  for (const version of [2, 3, 4]) {
    const previous = releases.at(-1).digest;
    releases.push(await packedRelease(publisher, version));
    attached = await attachRecentDeltas({ repository, digest: releases.at(-1).digest, previous, count: 2 }, {});
  }
  expect(attached.map(({ from }) => from)).toEqual([releases[2].image.digest, releases[1].image.digest]);
  const again = { repository, digest: releases[3].digest, previous: releases[2].digest, count: 2 };
  expect(await attachRecentDeltas(again, {})).toEqual([]);
  const context = listening();
  await attachRecentDeltas({ ...again, digest: `sha256:${'0'.repeat(64)}` }, context);
  expect(context.warnings).toEqual([expect.stringMatching(/Clients fetch whole layers/)]);
});
