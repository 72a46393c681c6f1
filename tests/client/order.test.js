// Rollback, with signatures in a transparency log.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import {
  attestImage,
  imageStatus,
  loadArchive,
  prepareArchive,
  signImage,
  upgradeImage,
  verifyLocal,
} from '../../src/index.ts';
import { localProvenance } from '../../src/trust/sign/local-provenance.ts';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { logAgain } from '../support/signing.js';
import { startSigstore } from '../support/sigstore.js';
import { layersOf, NAME, newClient, newPublisher, refusal } from './releases.js';

const sigstore = await startSigstore();
const newLog = await sigstore.addLog({ nextIndex: 3 });
afterAll(sigstore.close);

function loggingPublisher() {
  const publisher = newPublisher();
  const trust = { ...publisher.trust, tlog: true, trustedRoot: sigstore.trustedRoot };
  const release = (version, signing) =>
    publisher.release(version, { signing: { ...sigstore.signing, tlog: true, ...signing } });
  const pack = async (more) => (await prepareArchive({ ...trust, output: join(tempDir(), 'a.tar'), ...more })).output;
  return { ...publisher, trust, release, pack };
}

test('an older release is refused also when it is logged again, and a newer one at index 3 of a new log is taken', async () => {
  const [{ trust, release, pack, repository }, client] = [loggingPublisher(), newClient()];
  sigstore.log.nextIndex = 100;
  const old = await release(1);
  await release(2);
  await upgradeImage(trust, client);

  sigstore.log.nextIndex = 9000;
  for (const { digest } of old.manifests) await logAgain(repository, digest, sigstore.log);
  const image = `${repository}@${old.digest}`;
  await expect(upgradeImage({ ...trust, image }, client)).rejects.toMatchObject(refusal('ROLLBACK'));
  await expect(upgradeImage({ ...trust, image, check: true }, client)).rejects.toMatchObject(refusal('ROLLBACK'));
  await expect(loadArchive({ ...trust, file: await pack({ image }) }, client)).rejects.toMatchObject(
    refusal('ROLLBACK'),
  );

  const { digest } = await release(3, { rekorUrl: newLog.url });
  expect(newLog.nextIndex).toBe(5);
  await upgradeImage(trust, client);
  expect(await verifyLocal(trust, client)).toMatchObject({ digest, sequence: 3 });
});

test('without a sequence the log index orders releases, and one release may come by pull and by archive', async () => {
  const [{ trust, release, pack, repository }, client] = [loggingPublisher(), newClient()];
  sigstore.log.nextIndex = 10;
  const old = await release(1, { sequence: undefined });
  const file = await pack();
  const current = await release(2, { sequence: undefined });
  const platformOnly = await pack({ image: `${repository}@${current.images[0].digest}` });
  expect(await loadArchive({ ...trust, file: platformOnly }, client)).toMatchObject({
    logIndexes: { [sigstore.log.id]: 13 },
  });
  // The index was logged first, at 12.
  expect(await upgradeImage(trust, client)).toMatchObject({ status: 'up-to-date', digest: current.digest });
  await expect(loadArchive({ ...trust, file }, client)).rejects.toMatchObject(refusal('ROLLBACK'));

  await loadArchive({ ...trust, file, force: true }, client);
  await expect(upgradeImage({ ...trust, image: `${repository}@${old.digest}` }, client)).rejects.toMatchObject(
    refusal('ROLLBACK'),
  );
  expect((await imageStatus({}, client)).images[0].mark).toEqual({ logIndexes: { [sigstore.log.id]: 13 } });
  expect(await upgradeImage(trust, client)).toMatchObject({ status: 'installed', digest: current.digest });
});

test.each(['classic', 'bundle'])('what `sign` makes in the format %s crosses an air gap', async (format) => {
  const [{ trust, key, repository: image, pack }, client] = [loggingPublisher(), newClient()];
  const { digest } = await makeImage(image, { layers: layersOf(1) });
  await signImage({ image, name: NAME, key: key.key, ...sigstore.signing, format });
  await loadArchive({ ...trust, file: await pack() }, client);
  expect(await verifyLocal(trust, client)).toMatchObject({ digest });
});

test('provenance may be required, and an archive carries it whether or not its maker required it', async () => {
  const [{ trust, key, repository: image, pack }, client] = [loggingPublisher(), newClient()];
  const source = { repository: 'acme/sandbox', workflow: '.github/workflows/ci.yml', ref: 'refs/heads/main' };
  const provenance = { repository: source.repository, keys: [key.pub] };
  const { digest } = await makeImage(image, { layers: layersOf(1) });
  const signing = { image, name: NAME, key: key.key, ...sigstore.signing };
  await signImage(signing);
  await expect(upgradeImage({ ...trust, provenance }, client)).rejects.toMatchObject({ kind: 'refused' });

  const predicate = localProvenance({ ...source, commit: 'a'.repeat(40) });
  await attestImage({ ...signing, type: 'slsaprovenance1', predicate });
  const file = await pack();
  expect(readFileSync(await pack({ provenance })).equals(readFileSync(file))).toBe(true);
  await loadArchive({ ...trust, file }, client);
  expect(await verifyLocal({ ...trust, provenance }, client)).toMatchObject({ digest });
});
