// Each folder that an install or an archive needs is looked at before a layer is read.
import { statfs } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { prepareArchive, upgradeImage } from '../../src/index.ts';
import { tempDir } from '../support/files.js';
import { newClient, newPublisher, noise, standInEngine } from './releases.js';

vi.mock('node:fs/promises', async (original) => ({ ...(await original()), statfs: vi.fn() }));

const fillUp = (full) =>
  statfs.mockImplementation(async (folder) => {
    const free = folder === full ? 1 : 1e9;
    return { bsize: 4096, blocks: 1e9, bfree: free, bavail: free };
  });
const shortIn = (folder) => ({ code: 'DISK_FULL', message: expect.stringContaining(`in ${folder}:`) });

const publisher = newPublisher();
await publisher.release(1, { layers: [{ large: noise('large', 33e6) }] });

test.skipIf(process.platform !== 'linux')("podman's storage and its temporary folder", async () => {
  const engine = standInEngine('podman');
  const env = { ...engine.context.env, TMPDIR: tempDir() };
  const upgrade = () => upgradeImage(publisher.trust, newClient({ env }));
  for (const folder of [env.STAND_IN, env.TMPDIR]) {
    fillUp(folder);
    await expect(upgrade()).rejects.toMatchObject(shortIn(folder));
  }
  expect(engine.calls('load')).toEqual([]);
  fillUp(undefined);
  expect(await upgrade()).toMatchObject({ status: 'installed' });
});

test("an archive's folder", async () => {
  const folder = tempDir();
  const prepare = () => prepareArchive({ ...publisher.trust, output: join(folder, 'a.tar') }, newClient());
  fillUp(folder);
  await expect(prepare()).rejects.toMatchObject(shortIn(folder));
  fillUp(undefined);
  expect((await prepare()).size).toBeGreaterThan(33e6);
});
