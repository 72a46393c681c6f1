import { expect, test } from 'vitest';
import { releaseImage, upgradeImage } from '../../src/index.ts';
import { newClient } from '../client/releases.js';
import { mockRegistry } from '../support/mock-registry.js';
import { startProject } from '../support/nightly.js';
import { makeKey } from '../support/signing.js';
import { program } from './releases.js';

test('a release gets deltas from the one before it, unless it is told not to', async () => {
  const image = `${(await mockRegistry()).host}/acme/app`;
  const { archive, nightly, options, context } = await startProject(image);
  const [key, client] = [makeKey(), newClient()];
  const downloads = [];
  for (const [version, deltas] of [[1], [2], [3, 0]]) {
    const files = { './usr/bin/tool': program('tool', version) };
    await archive.publish('trixie', [{ name: 'tool', version: `1.${version}`, files }]);
    const commit = `${version}`.repeat(40);
    await nightly({ commit });
    const provenance = { ...options.provenance, commit };
    await releaseImage({ ...options, provenance, key: key.key, yes: true, sequence: version, deltas }, context);
    downloads.push((await upgradeImage({ image, keys: [key.pub], tlog: false }, client)).downloadBytes);
  }
  expect(downloads.map((bytes) => bytes < 10_000)).toEqual([false, true, false]);
});
