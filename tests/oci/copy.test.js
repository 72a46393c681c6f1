import { expect, test } from 'vitest';
import { sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { mockRegistry } from '../support/mock-registry.js';

test('an image keeps its digest through a registry, an archive and a folder', async () => {
  const folder = tempDir();
  const registry = await mockRegistry();
  const hops = [`oci:${folder}/a:v1`, `${registry.host}/acme/app:v1`, `oci-archive:${folder}/b.tar`, `oci:${folder}/c`];
  const { digest, root } = await makeImage(hops[0], { platforms: ['linux/amd64', 'linux/arm64'] });
  for (const [i, destination] of hops.slice(1).entries()) {
    expect((await sandsealOk(['copy', hops[i], destination, '--json'])).json.digest).toBe(digest);
  }
  expect((await sandsealOk(['image', 'get-manifest', hops.at(-1)])).bytes).toEqual(root.bytes);
});
