// An old lock keeps its digest. If this fails, the change needs a new packer format; the digest here never changes.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { buildImage } from '../../src/index.ts';
import { PROJECT, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';

test('a lock of packer format 1 builds to the digest that it always had', async () => {
  // The folder is its own mirror: the generated packages lie in its pool/.
  const dir = join(PROJECT, 'tests/formats/samples/packer/v1');
  const { json } = await sandsealOk(['build', dir, '-o', `oci:${tempDir()}`, '--mirror', dir, '--json']);
  expect(json.digest).toBe('sha256:feafca90afc12c129882aa5a22b9c3c50b2fd9b7ea84976718ac34cfc4b259b7');
});

test('so does a lock of packer format 2', async () => {
  const [dir, lock] = ['v1', 'v2.lock'].map((name) => join(PROJECT, 'tests/formats/samples/packer', name));
  const { digest } = await buildImage({ dir, lock, mirrors: [dir], output: `oci:${tempDir()}` });
  expect(digest).toBe('sha256:41d7fe2ae7107e808ad38d363a4b8c60cca9a1aabb8a6bffb90c0ca82db84c4a');
});
