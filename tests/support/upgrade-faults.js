// Seeded faults. After each, the old or the new release is installed and verifies, and the next run finishes.
import { cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { copyImage, imageStatus, loadArchive, prepareArchive, upgradeImage, verifyLocal } from '../../src/index.ts';
import { mapParallel } from '../../src/io/parallel.ts';
import { newClient, newPublisher, noise } from '../client/releases.js';
import { sandseal } from './cli.js';
import { tempDir } from './files.js';
import { fuzzOptions } from './fuzz.js';
import { mockRegistry } from './mock-registry.js';
import { sendBytes } from './server.js';

/** A number below `limit` that depends only on the seed and the label. */
const draw = (label, limit) => noise(`${fuzzOptions().seed} ${label}`, 4).readUInt32BE() % limit;
const blobsIn = ({ home }) => readdirSync(join(home, 'store/blobs/sha256')).sort();

/** `releaseOld` and `releaseNext` take a publisher. `archiveOptions(old)` says how the next release is packed. */
export function testFaults(total, { releaseOld, releaseNext, archiveOptions }) {
  const publisher = newPublisher();
  const { trust, flags } = publisher;
  const template = newClient();
  let old, next, oldArchive, commands, wantedBlobs;

  const pack = async (options) =>
    (await prepareArchive({ ...trust, ...options, output: join(tempDir(), 'a.tar') })).output;
  const [kills, fullDisks, cuts, races] = [0.35, 0.2, 0.25, 0.2].map((share) => Math.round(share * total));

  function clientWithOldRelease() {
    const client = newClient();
    cpSync(template.home, client.home, { recursive: true });
    return client;
  }

  function runWith(fault, args, { home }) {
    const NODE_OPTIONS = `--import=${new URL('../client/fault.js', import.meta.url)}`;
    return sandseal(['image', ...args, ...flags], { env: { SANDSEAL_HOME: home, NODE_OPTIONS, FAULT: fault } });
  }

  beforeAll(async () => {
    old = await releaseOld(publisher);
    await upgradeImage(trust, template);
    oldArchive = await pack();
    next = await releaseNext(publisher);
    commands = await mapParallel(
      [['upgrade'], ['load-archive', await pack(archiveOptions?.(old))]],
      1,
      async (args) => {
        const client = clientWithOldRelease();
        const { stderr } = await runWith('count:Infinity', args, client);
        wantedBlobs = blobsIn(client);
        return { args, changes: Number(/changes: (\d+)/.exec(stderr)[1]) };
      },
    );
  });

  /** Returns the sequences that the faults left installed. */
  function afterFaults(count, cause) {
    return mapParallel([...Array(count).keys()], 3, async (round) => {
      const client = clientWithOldRelease();
      await cause(client, round);
      const { digest, sequence } = await verifyLocal({ ...trust, full: true }, client);
      expect([old.digest, next.digest]).toContain(digest);
      expect((await imageStatus({}, client)).images[0].mark).toEqual({ sequence });
      await upgradeImage(trust, client);
      expect(await verifyLocal({ ...trust, full: true }, client)).toMatchObject({ digest: next.digest });
      expect(blobsIn(client)).toEqual(wantedBlobs);
      return sequence;
    }).then((sequences) => [...new Set(sequences)].sort());
  }

  /** Spreads `count` faults over the whole of each command's run. */
  function strikeEvenly(kind, count, check) {
    return afterFaults(count, async (client, round) => {
      const { args, changes } = commands[round % 2];
      const at = 1 + Math.floor((round * changes + draw(`${kind} ${round}`, changes)) / count);
      check(await runWith(`${kind}:${at}`, args, client));
    });
  }

  test(`${kills} kills`, async () => {
    expect(await strikeEvenly('kill', kills, ({ signal }) => expect(signal).toBe('SIGKILL'))).toEqual([1, 2]);
  });

  test(`${fullDisks} full disks`, async () => {
    const check = ({ code, stderr }) =>
      code === 0 || expect([code, stderr]).toEqual([3, expect.stringMatching(/no space left/)]);
    expect(await strikeEvenly('full', fullDisks, check)).toEqual([1, 2]);
  });

  test(`${cuts} cut connections`, async () => {
    const sequences = await afterFaults(cuts, async (client, round) => {
      const registry = await mockRegistry();
      const image = `${registry.host}/acme`;
      await copyImage({ source: publisher.repository, destination: image });
      let answersLeft = draw(`answers ${round}`, 20);
      const staysDown = round % 5 > 0;
      registry.intercept = (request, response, { kind, id }) => {
        if (answersLeft-- > 0 || (answersLeft < -1 && !staysDown)) return false;
        const bytes = kind === 'blobs' ? registry.blobs.get(`acme|${id}`) : registry.manifests.get(`acme|${id}`)?.bytes;
        if (bytes && kind !== 'referrers' && answersLeft === -1)
          sendBytes(request, response, bytes, { cutAt: draw(`cut ${round}`, bytes.length) });
        else response.destroy();
        return true;
      };
      const upgrading = upgradeImage(
        { ...trust, image },
        { ...client, env: { SANDSEAL_RETRIES: staysDown ? '0' : '1' } },
      );
      await (staysDown ? upgrading.catch((error) => expect(error.kind).toBe('unavailable')) : upgrading);
      registry.close();
    });
    expect(sequences).toEqual([1, 2]);
  });

  test(`${races} upgrades at once with another, with an older archive, and with checks`, async () => {
    const sequences = await afterFaults(races, async (client, round) => {
      let isRunning = true;
      const later = (label) => new Promise((resolve) => setTimeout(resolve, draw(`${label} ${round}`, 60)));
      const upgrade = () =>
        round % 4 === 0
          ? runWith('count:Infinity', ['upgrade'], client).then(({ code }) => expect(code).toBe(0))
          : upgradeImage(trust, client);
      const goBack = () =>
        loadArchive({ ...trust, file: oldArchive }, client).catch((error) => expect(error.code).toBe('ROLLBACK'));
      const rivals = Promise.all([upgrade(), later('second').then(upgrade), later('older').then(goBack)]).finally(
        () => {
          isRunning = false;
        },
      );
      while (isRunning) await verifyLocal(trust, client).then(() => later('check'));
      await rivals;
    });
    expect(sequences).toEqual([2]);
  });
}
