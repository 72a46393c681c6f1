// What a release of sandseal wrote must open in every later one. The sample key signs nothing else.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { getPublicKey, verifyImage, verifySignatures } from '../../src/index.ts';
import { PROJECT } from '../support/cli.js';

const sample = (path) => join(PROJECT, 'tests/formats/samples/signatures', path);
const config = sample('sandseal.toml');
const SIGNED = {
  order: { sequence: 7 },
  expires: '2999-01-01T00:00:00Z',
  signatures: [{ format: 'classic' }, { format: 'bundle' }],
};

test('a version 1 sandseal.toml verifies a signed OCI folder', async () => {
  expect(await verifyImage({ config })).toMatchObject(SIGNED);
});

test('a signature folder verifies', async () => {
  const { images } = await verifySignatures({ config, signatures: sample('folders') });
  expect(images).toMatchObject([{ ...SIGNED, latest: true }]);
});

test('a key file opens', async () => {
  const opened = await getPublicKey({ key: sample('sample.key') }, { env: { COSIGN_PASSWORD: 'sample' } });
  expect(opened).toEqual(await getPublicKey({ key: sample('sample.pub') }));
});
