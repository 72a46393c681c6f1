import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { Outage } from '../../src/errors.ts';
import { beginUpload, until } from '../support/client.js';

const MEGABYTE = 1024 * 1024;

/** A database that is away for as long as `isAway` is set. */
function unreliable() {
  const state = { isAway: false };
  const guarded =
    (call) =>
    (...args) =>
      state.isAway ? Promise.reject(new Outage('database', new Error('gone'))) : call(...args);
  state.wrap = (database) => ({
    ...database,
    query: guarded(database.query),
    transaction: guarded(database.transaction),
  });
  return state;
}

export default (start) => {
  test('a file of the largest size passes, and one more byte is 413', async () => {
    const server = await start({ MaxSizeMB: 1 }, { sandboxes: null });
    expect((await server.rinse(Buffer.alloc(MEGABYTE + 1))).status).toBe(413);
    expect((await server.scrub(Buffer.alloc(30 * MEGABYTE, '%PDF-'))).status).toBe(413);
    expect(server.stored()).toEqual([]);
    expect((await server.rinse(Buffer.alloc(MEGABYTE))).status).toBe(200);
  });

  test('413 comes before the upload ends, and a client that sends on is cut off', async () => {
    const server = await start({ MaxSizeMB: 1 });
    expect((await beginUpload(server, { 'content-length': 9e9 }).answer).status).toBe(413);
    const { request, answer } = beginUpload(server);
    request.write(Buffer.alloc(2 * MEGABYTE));
    expect((await answer).json.error).toContain('limit of 1 MB');
    await until(() => request.socket.destroyed);
    expect(server.stored()).toEqual([]);
  });

  test.each([
    ['idle', { 'idle-seconds': 1 }, () => {}],
    ['slow', { 'upload-seconds': 1 }, (request) => request.write('x')],
    ['broken off', {}, (request) => request.destroy()],
  ])('an upload that is %s ends, and leaves nothing', async (_name, limits, goOn) => {
    const server = await start({ limits });
    const { request, answer } = beginUpload(server);
    answer.catch(() => {});
    request.write('the start');
    await until(() => server.stored().length === 1);
    await until(() => {
      goOn(request);
      return request.socket.destroyed && server.stored().length === 0;
    });
    expect((await server.get('/jobs')).json).toEqual([]);
  });

  test('too many jobs or requests in a minute are 429', async () => {
    const server = await start({ limits: { 'jobs-per-minute': 2, 'requests-per-minute': 6 } }, { sandboxes: null });
    const answers = [await server.rinse('x'), await server.scrub('%PDF-'), await server.rinse('x')];
    answers.push(await server.send('POST', '/api/v1/sessions'));
    for (const last of [1, 2, 3]) answers.push(await server.get('/jobs', { 'x-forwarded-for': `203.0.113.${last}` }));
    expect(answers.map(({ status }) => status)).toEqual([200, 201, 429, 429, 200, 200, 429]);
    expect(Number(answers[2].headers['retry-after'])).toBeGreaterThan(0);
  });

  test('behind a trusted proxy, each client has its own count', async () => {
    const server = await start({ 'trust-proxy': ['127.0.0.1'], limits: { 'jobs-per-minute': 1 } });
    const from = async (address) => (await server.with({ 'x-forwarded-for': address }).rinse('x')).status;
    expect([await from('203.0.113.1'), await from('203.0.113.1'), await from('203.0.113.2')]).toEqual([200, 429, 200]);
  });

  test('a full queue and too many uploads at once are 503, until there is room', async () => {
    const server = await start({ limits: { queue: 1, uploads: 1 } }, { sandboxes: null });
    const slow = beginUpload(server);
    slow.request.write('x');
    await until(() => server.stored().length === 1);
    expect((await server.rinse('x')).json).toMatchObject({ code: 503, error: expect.stringContaining('uploads') });
    slow.finish();
    const first = await slow.answer;
    expect(await server.rinse('x')).toMatchObject({ status: 503, headers: { 'retry-after': '30' } });
    await server.addWorker();
    await server.rinsed(first);
    expect((await server.rinse('x')).status).toBe(200);
  });

  test('a disk with less than its reserve refuses new work, and readiness says so', async () => {
    const server = await start({ limits: { 'free-disk-mb': 2 ** 31 - 1 } });
    expect((await server.rinse('x')).json).toMatchObject({
      code: 503,
      error: expect.stringContaining('storage is full'),
    });
    expect((await server.get('/readyz')).json.problems).toEqual(['the storage failed: the disk is nearly full']);
  });

  test('while the database is away new work is refused, and none is lost', async () => {
    const database = unreliable();
    const server = await start({}, { wrap: database.wrap, sandboxes: null });
    const before = await server.rinse('acknowledged');
    const during = beginUpload(server);
    during.request.write('never acknowledged');
    await until(() => server.stored().length === 2);
    database.isAway = true;
    during.finish();
    const answers = [
      await during.answer,
      await server.rinse('x'),
      await server.get('/readyz'),
      await server.get('/healthz'),
    ];
    expect(answers.map(({ status }) => status)).toEqual([503, 503, 503, 200]);
    expect((await server.get('/metrics')).status).toBe(200);

    database.isAway = false;
    await server.service.database.query('update sandseal.untidy set due = now()');
    await until(() => server.stored().length === 1);
    await server.addWorker();
    expect((await server.rinsed(before)).state).toBe('done');
  });

  test('an upload whose files may have been swept is not acknowledged', async () => {
    const server = await start();
    const upload = beginUpload(server);
    upload.request.write('x');
    await until(() => server.stored().length === 1);
    await server.service.database.query('update sandseal.untidy set due = now()');
    upload.finish();
    expect([(await upload.answer).status, server.stored()]).toEqual([503, []]);
  });

  test('no file, row or log line has a name or content in the clear', async () => {
    const server = await start({ limits: { tries: 1 } });
    const job = await server.rinsed(server.rinse('SECRET WARN', '', 'SECRET.docx'));
    await server.scrubbed(server.scrub('%PDF- SECRET', '', 'SECRET.pdf'));
    await server.rinsed(server.rinse('SECRET FAIL CORRUPT_DOCUMENT', '', 'SECRET.docx'));
    await server.rinsed(server.rinse('SECRET BREAK', '', 'SECRET.docx'));
    await server.get('/SECRET?SECRET');
    const rows = await server.service.database.query(`select jobs::text, encode(details, 'escape') from sandseal.jobs`);
    const files = server.stored().map((path) => path + readFileSync(path, 'latin1'));
    expect([rows.length, files.length > 7]).toEqual([4, true]);
    expect(JSON.stringify([rows, files, server.logged])).not.toMatch(/SECRET|Hidden Author|JFIF/);
    expect(server.logged.join()).toContain(job.uuid.slice(0, 8));
    expect(server.logged.join()).not.toContain(job.uuid);
    const keys = await server.service.database.query('select distinct key from sandseal.jobs');
    expect(keys).toHaveLength(4);
  });

  test('a failure of the storage logs only the start of the id in its path', async () => {
    const server = await start();
    const { uuid } = await server.rinsed(server.rinse('x'));
    await until(() => server.logged.join().includes('attempt ended'));
    const folder = dirname(server.stored()[0]);
    rmSync(folder, { recursive: true });
    writeFileSync(folder, '');
    expect((await server.get(`/jobs/${uuid}/rinsed`)).status).toBe(503);
    expect(server.logged.join()).toMatch(new RegExp(`ENOTDIR.*documents.${uuid.slice(0, 8)}`));
    expect(server.logged.join()).not.toContain(uuid);
  });

  test('with log-names, a name is logged as one line of JSON', async () => {
    const server = await start({ 'log-names': true });
    await server.rinse('x', '', 'a\\"b.docx');
    expect(server.logged.map((line) => JSON.parse(line).private?.name).filter(Boolean)).toHaveLength(1);
  });

  test('the original goes when the job succeeds, and the key and all files when it expires', async () => {
    const server = await start();
    const { uuid } = await server.rinsed(server.rinse('x'));
    await until(() => !server.stored().some((path) => path.endsWith('upload')));
    await server.rinse('x', '?cleanupsec=0');
    await until(async () => (await server.get('/jobs')).json.length === 1);
    await until(() => server.stored().every((path) => path.includes(uuid)));
    expect(await server.service.database.query('select id from sandseal.jobs')).toEqual([{ id: uuid }]);
    await until(async () => (await server.service.database.query('select from sandseal.untidy')).length === 0);
  });
};
