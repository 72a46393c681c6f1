import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { applyDelta } from '../../src/delta/apply.ts';
import { attachDeltas } from '../../src/delta/attach.ts';
import { limitsFor } from '../../src/delta/format.ts';
import { filesByPath, PlainTars } from '../../src/delta/tar-files.ts';
import { copyImage, upgradeImage } from '../../src/index.ts';
import { streamFile } from '../../src/io/files.ts';
import { findProgram } from '../../src/io/subprocess.ts';
import { FolderStore } from '../../src/oci/folder-store.ts';
import { newClient, newPublisher } from '../client/releases.js';
import { filesOf, offersOf, packedRelease, UPDATE_BY_DELTAS } from '../delta/releases.js';
import { runOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { tarOf } from '../support/images.js';
import { peer, startRegistry } from '../support/peers.js';
import { testFaults } from '../support/upgrade-faults.js';

const publisher = newPublisher();
const { repository, trust } = publisher;
const store = new FolderStore(repository.replace('oci:', ''), {});
let old, fresh;

beforeAll(async () => {
  [old, fresh] = [await packedRelease(publisher, 1), await packedRelease(publisher, 2)];
});

describe.skipIf(!['docker-registry', 'skopeo', 'cosign2', 'cosign3'].every(peer))('in a registry', () => {
  let registry, image;

  beforeAll(async () => {
    registry = await startRegistry();
    image = `${registry.host}/acme`;
    for (const tag of ['v1', 'latest'])
      await copyImage({ source: `${repository}:${tag}`, destination: `${image}:${tag}` });
    await attachDeltas({ reference: image, from: ['v1'] });
  });
  afterAll(() => registry.stop());

  test('a client takes the deltas', async () => {
    const client = newClient();
    await upgradeImage({ ...trust, image: `${image}:v1` }, client);
    expect((await upgradeImage({ ...trust, image }, client)).downloadBytes).toBeLessThan(2000);
  });

  test('skopeo and cosign do not notice them', async () => {
    await runOk(peer('skopeo'), ['copy', '--all', '--src-tls-verify=false', `docker://${image}`, `oci:${tempDir()}:x`]);
    for (const cosign of ['cosign2', 'cosign3']) {
      const args = ['verify', '--key', publisher.key.pub, '--insecure-ignore-tlog', `${image}@${fresh.image.digest}`];
      expect((await runOk(peer(cosign), args)).stdout).toContain(fresh.image.digest);
    }
  });
});

// No distribution has tar-diff, so these run only where someone has put it on PATH.
describe.skipIf(!findProgram('tar-diff', {}))('tar-diff', () => {
  const wanted = () => tarOf(filesOf(2)[1]);

  test('applies our delta', async () => {
    await attachDeltas({ reference: repository, from: ['v1'] });
    const { blob, sources } = (await offersOf(repository, fresh)).find(({ layer }) => layer === fresh.layers[1].digest);
    const files = tempDir();
    for (const digest of sources) await runOk('tar', ['-C', files, '-xzf', store.blobFile(digest)]);
    const { bytes } = await runOk('tar-patch', [store.blobFile(blob.digest), files, '-']);
    expect(bytes.equals(await wanted())).toBe(true);
  });

  test('makes one that we apply', async () => {
    const scratch = tempDir();
    const layers = [old, fresh].map(({ layers }) => store.blobFile(layers[1].digest));
    await runOk('tar-diff', [...layers, join(scratch, 'delta')]);
    const tars = new PlainTars(scratch, { isHashed: false }, {});
    const files = filesByPath([await tars.of(store, old.layers[1])]);
    const tar = await buffer(applyDelta(streamFile(join(scratch, 'delta')), files, limitsFor(fresh.layers[1]), {}));
    tars.close();
    expect(tar.equals(await wanted())).toBe(true);
  });
});

describe('with faults', () => testFaults(40, UPDATE_BY_DELTAS));
