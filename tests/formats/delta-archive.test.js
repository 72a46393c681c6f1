// The sample is an archive of version 2, with a delta, in parts of version 1. Never make it again.
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { loadArchive, verifyLocal } from '../../src/index.ts';
import { hostPlatform } from '../../src/oci/platform.ts';
import { tempDir } from '../support/files.js';

const sample = (name) => fileURLToPath(new URL(`samples/delta-archive/${name}`, import.meta.url));
const trust = { name: 'registry.example/acme/sandbox', keys: [sample('signer.pub')], tlog: false };

test.skipIf(hostPlatform().architecture !== 'amd64')('an archive with a delta loads from its parts', async () => {
  const context = { home: tempDir() };
  await loadArchive({ ...trust, file: sample('base.tar.gz') }, context);
  await loadArchive({ ...trust, file: sample('v2.tar.001') }, context);
  expect(await verifyLocal({ ...trust, full: true }, context)).toMatchObject({ sequence: 2 });
});
