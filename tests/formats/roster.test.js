// The samples were written by the first release that had rosters. They must open in every later one: never make them again.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { loadArchive, showRoster, verifyLocal } from '../../src/index.ts';
import { hostPlatform } from '../../src/oci/platform.ts';
import { tempDir } from '../support/files.js';

const sample = (path) => fileURLToPath(new URL(`samples/roster/v1/${path}`, import.meta.url));
const trust = { name: 'registry.example/acme/sandbox', roster: sample('metadata/1.root.json'), tlog: false };

test("a maintainers' folder of version 1 is whole", async () => {
  expect(await showRoster({ dir: sample('') })).toMatchObject({
    version: 2,
    complete: true,
    revoked: [{ reason: 'a sample' }],
  });
});

test('an archive brings its roster, whose second version lists the signer', async () => {
  const file = sample(`${hostPlatform().architecture}.tar`);
  expect(await loadArchive({ ...trust, file }, { home: tempDir() })).toMatchObject({
    status: 'installed',
    sequence: 7,
  });
});

test('a home folder with a stored roster verifies', async () => {
  const home = join(tempDir(), 'home');
  cpSync(sample('home'), home, { recursive: true });
  expect(await verifyLocal(trust, { home })).toMatchObject({ sequence: 7 });
});
