import { basename } from 'node:path';
import { SandsealError } from 'sandseal';
import { expect, onTestFinished, test, vi } from 'vitest';
import { about } from '../../../src/io/errors.ts';
import { MIGRATIONS, migrate } from '../../src/database/migrations.ts';
import { Outage } from '../../src/errors.ts';
import { until } from '../support/client.js';
import { RELEASE, StandIn } from '../support/stand-in.js';

const NEWER = { ...RELEASE, digest: `sha256:${'b'.repeat(64)}` };
const stateOf = async (server, made) => (await server.get(`/jobs/${made.json.uuid}`)).json.state;
const readiness = async (server) => (await server.get('/readyz')).json;

/** Takes a job as a worker does, and dies. */
async function takeAndDie({ queue, jobs }) {
  const job = await jobs.begin((await queue.take()).id);
  await queue.endAllLeases();
  return job;
}

/** Moves the clock that schedules checks, and no other. */
function skipAMinute() {
  const now = performance.now.bind(performance);
  const spy = vi.spyOn(performance, 'now').mockImplementation(() => now() + 60_000);
  onTestFinished(() => spy.mockRestore());
}

export default (start) => {
  test('MaxConcurrent holds, and an admin raises it while the server runs', async () => {
    const server = await start({ MaxConcurrent: 1 });
    const made = [await server.rinse('HOLD 1'), await server.rinse('HOLD 2'), await server.rinse('HOLD 3')];
    await until(() => server.sandboxes.running.size === 1);
    await server.send('PATCH', '/settings', { json: { MaxConcurrent: 2 } });
    await until(() => server.sandboxes.running.size === 2);
    expect(await Promise.all(made.map((one) => stateOf(server, one)))).toEqual(['running', 'running', 'queued']);
    server.sandboxes.open();
    for (const one of made) expect((await server.rinsed(one)).state).toBe('done');
  });

  test('three workers share thirty jobs, and do each once', async () => {
    const server = await start();
    const workers = [server.sandboxes, await server.addWorker(), await server.addWorker()];
    const texts = Array.from({ length: 30 }, (_, index) => `document ${index}`);
    const jobs = await Promise.all(texts.map((text) => server.rinsed(server.rinse(text))));
    expect(workers.flatMap(({ seen }) => seen).sort()).toEqual(texts.toSorted());
    for (const [index, { uuid }] of jobs.entries()) {
      expect((await server.get(`/jobs/${uuid}/rinsed`)).text).toBe(`%PDF-safe ${texts[index]}`);
    }
  });

  test.each(['timeoutsec', 'maxtimesec'])('a document that hangs fails alone, by %s', async (limit) => {
    const server = await start();
    const [hanging, other] = [await server.rinse('HOLD', `?${limit}=1`), await server.rinse('sound')];
    expect([(await server.rinsed(hanging)).errorcode, (await server.rinsed(other)).state]).toEqual(['TIMEOUT', 'done']);
    expect(server.sandboxes.running.size).toBe(0);
  });

  test('a document that kills its worker fails after its tries', async () => {
    const server = await start({ limits: { tries: 2 } }, { sandboxes: null });
    const made = await server.rinse('deadly');
    for (const _try of [1, 2]) await takeAndDie(server.service);
    const sandboxes = await server.addWorker();
    expect([(await server.rinsed(made)).errorcode, sandboxes.seen]).toEqual(['WORKER_LOST', []]);
  });

  test('a last try runs alone, so that it takes no other job down', async () => {
    const server = await start({ MaxConcurrent: 4, limits: { tries: 2 } }, { sandboxes: null });
    await server.rinse('HOLD suspect');
    await takeAndDie(server.service);
    const bystander = await server.rinse('bystander');
    const sandboxes = await server.addWorker();
    await until(() => sandboxes.running.size > 0);
    await server.rinse('latecomer');
    expect([await stateOf(server, bystander), sandboxes.seen]).toEqual(['queued', ['HOLD suspect']]);
    sandboxes.open();
    expect((await server.rinsed(bystander)).state).toBe('done');
  });

  test('a worker that was given up for dead cannot change the result', async () => {
    const server = await start({}, { sandboxes: null });
    const made = await server.rinse('HOLD');
    const stale = await takeAndDie(server.service);
    const sandboxes = await server.addWorker();
    await until(() => sandboxes.running.size === 1);
    await server.service.files.write(stale, `${stale.attempt}-result`, [Buffer.from('stale')]);
    expect(await server.service.jobs.finish(stale, 'done')).toBe(false);
    sandboxes.open();
    expect((await server.get(`/jobs/${(await server.rinsed(made)).uuid}/rinsed`)).text).toBe('%PDF-safe HOLD');
  });

  test('a failure of the engine is tried again, a bounded number of times', async () => {
    const server = await start({ limits: { tries: 2 } });
    expect((await server.rinsed(server.rinse('BREAK'))).errorcode).toBe('SERVER_FAULT');
    expect(server.sandboxes.seen).toHaveLength(2);
  });

  test('a full disk and a shutdown cost a job none of its tries', async () => {
    const server = await start({ limits: { tries: 1 } });
    const { jobs, files } = server.service;
    const held = await server.rinse('HOLD');
    await until(async () => (await jobs.find(held.json.uuid)).page === 1);
    vi.spyOn(files, 'writeReport').mockRejectedValue(new Outage('storage', new Error('no space')));
    const unlucky = await server.rinse('x');
    await until(() => server.logged.join().includes('requeued'));
    await server.stop();
    expect(server.stored().map((path) => basename(path))).toEqual(['upload', 'upload']);
    for (const { json } of [held, unlucky])
      expect(await jobs.find(json.uuid)).toMatchObject({ state: 'queued', tries: 0 });
    const again = await start({ data: server.service.config.data, limits: { tries: 1 } }, { keepData: true });
    again.sandboxes.open();
    expect((await again.rinsed(held)).state).toBe('done');
  });

  test('a full disk costs a scrub no try either, though the library copies the error', async () => {
    const server = await start({ limits: { tries: 1 } });
    const copy = about('the document', new Outage('storage', new Error('no space')));
    vi.spyOn(server.sandboxes, 'scrub').mockRejectedValueOnce(copy);
    expect((await server.scrubbed(server.scrub('%PDF-'))).status).toBe(3);
    expect((await server.scrubbed(server.scrub('%PDF- BREAK'))).status).toBe(4);
  });

  test('deleting a running job stops its sandbox, and leaves no file', async () => {
    const server = await start();
    const { uuid } = (await server.rinse('HOLD')).json;
    await until(() => server.sandboxes.running.size === 1);
    await server.send('DELETE', `/jobs/${uuid}`);
    await until(() => server.logged.join().includes('"void"'));
    expect([server.sandboxes.running.size, server.stored()]).toEqual([0, []]);
  });

  test('while an image does not verify, jobs wait and readiness says why', async () => {
    const server = await start();
    expect(await server.get('/readyz')).toMatchObject({ status: 200, json: { ready: true } });
    server.sandboxes.verifyError = new SandsealError('refused', 'STORE_DAMAGED', 'the image was replaced');
    const made = await server.rinse('x');
    await until(async () => !(await readiness(server)).ready);
    expect((await readiness(server)).problems).toEqual(['an installed image does not verify: the image was replaced']);
    expect([await stateOf(server, made), server.sandboxes.seen]).toEqual(['queued', []]);
    expect((await server.get(`/documents/${made.json.uuid}`)).text).toContain('The service is paused');
    server.sandboxes.verifyError = undefined;
    expect((await server.rinsed(made)).state).toBe('done');
  });

  test('a refused release makes jobs wait, and the next good one is used without a restart', async () => {
    const upgradeError = new SandsealError('refused', 'UNSIGNED', 'nobody signed it');
    const sandboxes = Object.assign(new StandIn(), { upgradeError });
    const server = await start({ 'upgrade-minutes': 1 }, { sandboxes });
    const made = await server.rinse('x');
    expect((await readiness(server)).problems).toEqual(['a new release does not verify: nobody signed it']);
    expect(await stateOf(server, made)).toBe('queued');
    Object.assign(sandboxes, { upgradeError: undefined, published: NEWER });
    skipAMinute();
    expect((await server.rinsed(made)).releases).toEqual([NEWER]);
  });

  test('a source that is out of reach stops no job, and without a schedule none is asked', async () => {
    const upgradeError = new SandsealError('unavailable', 'NETWORK', 'no route');
    const server = await start({ 'upgrade-minutes': 1 }, { sandboxes: Object.assign(new StandIn(), { upgradeError }) });
    expect((await server.rinsed(server.rinse('x'))).state).toBe('done');
    await server.stop();
    const unscheduled = await start({}, { sandboxes: Object.assign(new StandIn(), { published: NEWER }) });
    expect((await unscheduled.rinsed(unscheduled.rinse('x'))).releases).toEqual([RELEASE]);
  });

  test('without a worker it is alive, and not ready', async () => {
    const server = await start({}, { sandboxes: null });
    expect(await server.get('/readyz')).toMatchObject({ status: 503, json: { problems: ['no worker is running'] } });
    expect((await server.get('/healthz')).status).toBe(200);
  });

  test('a migration is applied once and whole, and a newer schema is refused', async () => {
    const { database } = (await start({}, { sandboxes: null })).service;
    const added = [...MIGRATIONS, 'create table sandseal.later (x integer)'];
    await expect(migrate(database, [...added, 'not sql'])).rejects.toMatchObject({ code: 'DATABASE' });
    await Promise.all([migrate(database, added), migrate(database, added)]);
    await expect(migrate(database)).rejects.toMatchObject({ code: 'NEWER_FORMAT' });
    await database.query(`drop table sandseal.later; delete from sandseal.migrations where version = ${added.length}`);
    await expect(database.query('begin; select 1 / 0; commit')).rejects.toThrow('division');
    await migrate(database);
  });
};
