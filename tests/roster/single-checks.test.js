// The commands in which one signature decides, with a roster in place of a key.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { attestImage, checkProvenance, signImage, verifyBundle } from '../../src/index.ts';
import { tempDir } from '../support/files.js';
import { attestationPredicate, SOURCE } from '../support/statements.js';
import { KEYS, keysOf, publishedProject } from './holders.js';

test('a bundle counts until the client learns that its key is withdrawn', async () => {
  const { trust, release, change, upgrade, client } = await publishedProject();
  const { image, name, roster } = trust;
  const { digest } = await release('one', []);
  const { folders } = await signImage({ image, name, key: KEYS.old.key, tlog: false, output: tempDir() });
  const bundle = join(folders.at(-1), 'BUNDLE');
  const verify = () => verifyBundle({ bundle, artifact: digest, roster, tlog: false }, client);
  expect(await verify()).toMatchObject({ digest });

  await change({ release: keysOf('new') });
  await release('two', ['new']);
  await upgrade();
  await expect(verify()).rejects.toMatchObject({ code: 'BAD_SIGNATURE' });
});

test('provenance counts only from a present release key, and never against a threshold', async () => {
  const { trust, release, change, client } = await publishedProject();
  const { image, name } = trust;
  await release('one', []);
  const predicate = attestationPredicate(SOURCE);
  await attestImage({ image, name, predicate, type: 'slsaprovenance1', key: KEYS.old.key, tlog: false });
  const check = () => checkProvenance({ ...trust, repository: SOURCE.repository }, client);
  expect(await check()).toMatchObject({ commit: SOURCE.commit });

  await change({ release: keysOf('new') });
  await expect(check()).rejects.toMatchObject({ kind: 'refused' });
  await change({ release: { ...keysOf('old', 'new'), threshold: 2 } });
  await expect(check()).rejects.toMatchObject({ code: 'THRESHOLD' });
});
