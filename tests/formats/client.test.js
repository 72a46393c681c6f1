// The samples were written by the first release. They must open in every later one: never make them again.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { imageStatus, loadArchive, prepareArchive, verifyLocal } from '../../src/index.ts';
import { hostPlatform } from '../../src/oci/platform.ts';
import { tempDir } from '../support/files.js';

const sample = (path) => fileURLToPath(new URL(`samples/${path}`, import.meta.url));
const trust = { name: 'registry.example/acme/sandbox', keys: [sample('release-archive/signer.pub')], tlog: false };

test('a release archive of version 1 loads', async () => {
  const file = sample(`release-archive/v1-${hostPlatform().architecture}.tar`);
  expect(await loadArchive({ ...trust, file }, { home: tempDir() })).toMatchObject({
    status: 'installed',
    sequence: 7,
  });
});

test('a home folder of version 1 verifies, keeps its mark, and can be packed', async () => {
  const context = { home: tempDir() };
  cpSync(sample('client-home/v1'), context.home, { recursive: true });
  expect(await verifyLocal(trust, context)).toMatchObject({ sequence: 7, platform: 'linux/amd64' });
  expect((await imageStatus({}, context)).images).toMatchObject([{ mark: { sequence: 7 } }]);
  const packed = await prepareArchive({ ...trust, arch: 'amd64', output: join(tempDir(), 'a.tar') }, context);
  expect(packed).toMatchObject({ sequence: 7, hasPlatformSignature: true });
});
