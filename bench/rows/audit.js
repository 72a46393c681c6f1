import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LOCK_FILE, readLock } from '../../src/build/lock-file.ts';
import { tempDir } from '../../tests/support/files.js';
import { generateFeed, sourceVersionsIn } from '../../tests/support/tracker-feed.js';
import { sandseal } from '../bench.js';
import { locksFolder, WARM_CACHE } from '../fixtures/locks.js';
import { atMost, timeLine } from '../lines.js';
import { sample, time } from '../measure.js';

const FEED_BYTES = 60e6;

export async function measure(bench) {
  const [dir, locks] = [tempDir(), await locksFolder(bench)];
  cpSync(bench.dir, dir, { recursive: true });
  cpSync(join(locks, 'old.lock'), join(dir, LOCK_FILE));
  const versions = sourceVersionsIn(
    await readLock(join(locks, 'old.lock')),
    await readLock(join(locks, 'security.lock')),
  );
  const feed = join(dir, 'feed.json');
  writeFileSync(feed, generateFeed(versions, { seed: 1, issuesEach: 30, bytes: FEED_BYTES }));
  // Both ask the snapshot service about the mirror. Waiting for it would only bring the two times closer together.
  const env = { SANDSEAL_CACHE: WARM_CACHE.cache, SANDSEAL_SNAPSHOT_URL: tempDir() };
  const sides = {
    ours: () => time(bench, sandseal(['audit', dir, '--feed', feed], env, 1)),
    peer: () => time(bench, sandseal(['lock', dir, '--lock', join(dir, 'new.lock')], env)),
  };
  for (const warmUp of Object.values(sides)) await warmUp();
  const { ours, peer } = await sample(bench, 5, sides);
  const target = { ...atMost(2), memory: 500e6 };
  return [
    timeLine({ work: '`audit` of a lock against a 60 MB feed, caches warm', ours, peerName: '`lock`', peer, target }),
  ];
}
