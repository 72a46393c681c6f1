import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { runOk } from '../../../tests/support/cli.js';
import { peer } from '../../../tests/support/peers.js';
import { freePort } from '../../../tests/support/server.js';
import { connectPostgres } from '../../src/database/postgres.ts';
import { clientOf, until } from '../support/client.js';
import { pdfFile, pictureFile, wordFile } from '../support/documents.js';
import { postgresPrograms, startPostgres, startS3 } from '../support/peers.js';
import { launch } from '../support/processes.js';
import { realImages } from '../support/real-images.js';

const JOBS = Number(process.env.KILL_JOBS ?? 200);
const AHEAD = 20;
const PATIENCE_SECONDS = 1800;

/** Each document differs, so that a result which belongs to another job shows. */
function documentOf(number) {
  const width = 100 + number;
  const pdfinfo = async (pdf) => (await runOk('pdfinfo', ['-'], { input: pdf })).stdout;
  if (number % 20 === 0) {
    return {
      send: (client) => client.scrub(pdfFile(width)),
      check: async (pdf) => expect(await pdfinfo(pdf)).toContain(` ${width} x 100 pts`),
    };
  }
  const send = (content) => (client) => client.rinse(content, '?lang=none');
  if (number % 50 === 1)
    return { send: send(wordFile()), check: async (pdf) => expect(await pdfinfo(pdf)).toMatch(/Pages: +3/) };
  return {
    send: send(pictureFile(width)),
    check: (pdf) => expect(pdf.toString('latin1')).toMatch(new RegExp(`/Width ${width}\\b`)),
  };
}

test.skipIf(!peer('podman') || !peer('weed') || !postgresPrograms())(
  `${JOBS} jobs under random kill -9 each end with exactly one result`,
  async () => {
    const [images, postgres, s3, port] = [await realImages(), await startPostgres(), await startS3(), await freePort()];
    const database = connectPostgres(postgres.url);
    const table = {
      listen: `127.0.0.1:${port}`,
      s3: { url: s3.url },
      MaxConcurrent: 1,
      warm: 0,
      limits: { 'lease-seconds': 10, tries: 10 },
    };
    const flags = ['--config', images.configWith(table), '--database', postgres.url];
    const roles = [['serve', '--no-worker'], ['worker'], ['worker'], ['worker']];
    const begin = (role) => launch([...role, ...flags], { env: { ...images.env, ...s3.env } });
    const processes = roles.map(begin);
    onTestFinished(async () => {
      await Promise.all(processes.map(({ stop }) => stop()));
      await Promise.all([database.close().then(postgres.stop), s3.stop(), images.stop()]);
    });
    const client = clientOf(`http://127.0.0.1:${port}`);
    const count = async (from) => Number((await database.query(`select count(*) from ${from}`))[0].count);
    const finished = () => count(`sandseal.jobs where state in ('done', 'failed')`);
    const slowly = (check) => until(() => sleep(200).then(check), PATIENCE_SECONDS);
    await Promise.all(processes.map(({ ready }) => ready));

    const acknowledged = [];
    async function submit() {
      for (let number = 0; number < JOBS; number++) {
        await slowly(async () => number - (await finished()) < AHEAD);
        const { json } = await slowly(() =>
          documentOf(number)
            .send(client)
            .then(
              (answer) => answer.status < 300 && answer,
              () => false,
            ),
        );
        acknowledged.push(json);
      }
    }

    // Kills follow the progress and not the clock, so that a slow machine gets as many as a fast one.
    const kills = roles.map(() => 0);
    async function kill() {
      const plan = fc.sample(
        fc.noBias(fc.tuple(fc.nat(roles.length - 1), fc.integer({ min: 2, max: 9 }), fc.nat(2000))),
        { seed: 17, numRuns: JOBS },
      );
      for (let [at, step] = [0, 0]; ; step++) {
        const [victim, gap, delayMs] = plan[step];
        at += gap;
        if (at >= JOBS) return;
        await slowly(async () => (await finished()) >= at);
        await sleep(delayMs);
        await processes[victim].stop('SIGKILL');
        processes[victim] = begin(roles[victim]);
        kills[victim]++;
      }
    }
    await Promise.all([submit(), kill()]);
    await slowly(async () => (await count('pgboss.job')) === 0);
    await Promise.all(processes.map(({ ready }) => ready));

    const rows = await database.query('select id, task, state, attempt from sandseal.jobs');
    console.log({ kills, jobs: rows.length, interrupted: rows.filter(({ attempt }) => attempt > 1).length });
    expect(rows.filter(({ state }) => state !== 'done')).toEqual([]);
    expect([Math.min(...kills) > 0, rows.some(({ attempt }) => attempt > 1)]).toEqual([true, true]);
    await slowly(async () => (await count('sandseal.untidy')) === 0);
    const results = (await s3.keys()).filter((key) => /result|upload/.test(key));
    expect(results.sort()).toEqual(rows.map(({ id, attempt }) => `${id}/${attempt}-result.0`).sort());
    for (const [number, { id, uuid }] of acknowledged.entries()) {
      await documentOf(number).check((await client.get(`/documents/${id ?? uuid}/download`)).bytes);
    }

    // This includes a job whose server was killed between the commit and the answer.
    for (const { id } of rows) await client.send('POST', `/documents/${id}/delete`);
    expect(await Promise.all(processes.map(({ stop }) => stop()))).toEqual([0, 0, 0, 0]);
    expect([await s3.keys(), await images.containers()]).toEqual([[], []]);
  },
);
