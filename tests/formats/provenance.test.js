import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { checkProvenance } from '../../src/trust/verify/provenance/check-image.ts';
import { trustedRootStatus } from '../../src/trust/verify/sigstore/root-status.ts';

const sample = (path) => fileURLToPath(new URL(`samples/provenance/${path}`, import.meta.url));

test("a local build's statement of version 1 still passes the shipped policy", async () => {
  const options = {
    image: `oci:${sample('v1/image')}`,
    repository: 'acme/app',
    keys: [sample('v1/ci.pub')],
    tlog: false,
  };
  expect(await checkProvenance(options)).toMatchObject({
    builder: 'urn:sandseal:builder:local',
    ref: 'refs/heads/main',
  });
});

test('a refreshed trusted root of version 1 is still used', async () => {
  const status = await trustedRootStatus({ home: sample('v1/home') });
  expect(status).toMatchObject({ origin: 'refreshed', mirror: 'https://tuf.example' });
});
