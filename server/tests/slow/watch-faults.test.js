// The folder bot at full size: 200 seeded kills and faults, and 10,000 documents. WATCH_SEED starts at another seed.
import { beforeAll, describe, expect, test } from 'vitest';
import { peer } from '../../../tests/support/peers.js';
import { PLACES } from '../support/watch/folders.js';
import { idleRequests } from '../support/watch/idle.js';
import { runTrial } from '../support/watch/trial.js';

const FIRST_SEED = Number(process.env.WATCH_SEED ?? 100);

describe.for([
  { kind: 'nextcloud', from: 0, count: 64, hasTags: true },
  { kind: 'apache', from: 64, count: 48, hasTags: true, program: 'apache2' },
  { kind: 'rclone', from: 112, count: 48, program: 'rclone' },
  { kind: 'local', from: 160, count: 40 },
])('$kind', ({ kind, from, count, hasTags, program }) => {
  describe.skipIf(program && !peer(program))('the bot', () => {
    let place;
    beforeAll(async () => {
      place = await PLACES[kind]();
      return place.stop;
    });

    const seeds = Array.from({ length: count }, (_, index) => FIRST_SEED + from + index);
    test.each(seeds)('files everything once after seed %i', (seed) => runTrial(place, seed));

    test.runIf(hasTags)('makes as many idle requests with 10,000 documents as with 10', async () => {
      const few = await idleRequests(await place.newFolder(), 10);
      const many = await idleRequests(await place.newFolder(), 10_000);
      process.stdout.write(`${kind}: ${few} requests with 10 documents, and ${many} with 10,000\n`);
      expect(many).toBe(few);
    });
  });
});
