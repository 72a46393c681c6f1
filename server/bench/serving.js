// The web server alone, on PostgreSQL.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'smol-toml';
import { median } from '../../bench/measure.js';
import { tempDir } from '../../tests/support/files.js';
import { connectPostgres } from '../src/database/postgres.ts';
import { beginUpload } from '../tests/support/client.js';
import { wordFile } from '../tests/support/documents.js';
import { startPostgres, startS3 } from '../tests/support/peers.js';
import { launch } from '../tests/support/processes.js';
import { secondsOf } from './converting.js';
import { A_DAY, A_SECOND, met } from './page.js';

const STATUS_REQUESTS = 1000;
const SMALL_UPLOADS = 1000;
const CLIENTS = 8;
const POLLS = 10;

const shareOfServer = (secondsEach) => `${Math.ceil(100 * A_SECOND * secondsEach)}% of one web server`;

async function startServer({ atEnd }, table, env) {
  const postgres = await startPostgres();
  atEnd(postgres.stop);
  const image = { 'doc-to-pixels': { name: 'registry.example/sandseal/doc-to-pixels' } };
  const limits = { 'jobs-per-minute': 1e6, 'requests-per-minute': 1e6 };
  const server = { listen: '127.0.0.1:0', data: 'data', database: postgres.url, limits, ...table };
  const config = join(tempDir({ 'sandseal.toml': stringify({ image, server }) }), 'sandseal.toml');
  const { ready, stop, child } = launch(['serve', '--no-worker', '--config', config], { env });
  atEnd(stop);
  return { client: await ready, url: postgres.url, proc: `/proc/${child.pid}` };
}

async function memoryAdded({ client, proc }) {
  const megabytes = (field) =>
    Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`${proc}/status`, 'utf8'))[1]) * 0.001024;
  await client.rinse(wordFile());
  // This resets the peak.
  writeFileSync(`${proc}/clear_refs`, '5');
  const [before, block] = [megabytes('VmRSS'), randomBytes(1e6)];
  const { request, answer, finish } = beginUpload(client);
  for (let sent = 0; sent < 1000; sent++) if (!request.write(block)) await once(request, 'drain');
  finish();
  if ((await answer).json.diskuse !== 1e9) throw new Error((await answer).text);
  const peak = megabytes('VmHWM');
  return [
    `${peak.toFixed(0)} MB at the peak`,
    `before: ${before.toFixed(0)} MB`,
    `adds ${(peak - before).toFixed(0)} MB`,
    'under 100 MB',
    met(peak - before < 100),
  ];
}

export async function upload(bench) {
  const toFolder = await memoryAdded(await startServer(bench));
  const s3 = await startS3();
  bench.atEnd(s3.stop);
  const toS3 = await memoryAdded(await startServer(bench, { s3: { url: s3.url } }, s3.env));
  const speed = [
    ['Memory for an upload of 1 GB, to a folder', ...toFolder],
    ['The same, to S3', ...toS3],
  ];
  return { speed };
}

/** One job is real, and the others are finished copies of its row. */
async function serverWithJobs(bench, count) {
  const { client, url } = await startServer(bench);
  await client.rinse(wordFile());
  const database = connectPostgres(url);
  await database.query(`insert into sandseal.jobs (id, task, owner, state, options, key, details, expires)
    select gen_random_uuid(), task, owner, 'done', options, key, details, now() + interval '1 day'
    from sandseal.jobs, generate_series(2, ${count})`);
  await database.query('vacuum analyze');
  const ids = await database.query(`select id from sandseal.jobs order by random() limit ${STATUS_REQUESTS}`);
  const [{ bytes }] = await database.query(`select pg_total_relation_size('sandseal.jobs') as bytes`);
  await database.close();
  return { client, ids, rowBytes: bytes / count, times: [] };
}

export async function status(bench) {
  const sides = [await serverWithJobs(bench, 100_000), await serverWithJobs(bench, 1000)];
  for (let index = 0; index < STATUS_REQUESTS; index++) {
    for (const { client, ids, times } of sides) {
      const ask = async () => {
        if ((await client.get(`/jobs/${ids[index].id}`)).status !== 200) throw new Error('a job was not found');
      };
      times.push(1000 * (await secondsOf(ask)));
    }
  }
  const [many, few] = sides.map(({ times }) => median(times));
  const line = [
    'A status request, with 100,000 stored jobs',
    `${many.toFixed(2)} ms`,
    `with 1,000: ${few.toFixed(2)} ms`,
    `${(many / few).toFixed(2)} times`,
    'at most 2 times',
    met(many <= 2 * few),
  ];
  const [{ rowBytes }] = sides;
  const million = [
    [`${POLLS} status requests for each document`, `${many.toFixed(2)} ms each`, shareOfServer((POLLS * many) / 1000)],
    [
      'PostgreSQL, for a day’s jobs',
      `${Math.round(rowBytes)} bytes each, with indexes`,
      `${((A_DAY * rowBytes) / 1e9).toFixed(1)} GB`,
    ],
  ];
  return { speed: [line], million };
}

export async function intake(bench) {
  const [{ client }, content] = [await startServer(bench), wordFile()];
  async function send() {
    for (let sent = 0; sent < SMALL_UPLOADS / CLIENTS; sent++) {
      if ((await client.rinse(content)).status !== 200) throw new Error('an upload was refused');
    }
  }
  const seconds = await secondsOf(() => Promise.all(Array.from({ length: CLIENTS }, send)));
  const rate = `${(SMALL_UPLOADS / seconds).toFixed(0)} a second`;
  return {
    speed: [[`Accepting small files from ${CLIENTS} clients`, rate, '', '', '', '']],
    million: [['Accepting the uploads', rate, shareOfServer(seconds / SMALL_UPLOADS)]],
  };
}
