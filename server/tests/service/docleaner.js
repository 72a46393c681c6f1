import { expect, test, vi } from 'vitest';
import { purgeSessions } from '../../src/jobs/housekeeping.ts';
import { until } from '../support/client.js';
import { MARKUP } from '../support/stand-in.js';

const PDF = '%PDF-1.7 a paper';
const newSession = async (server) => (await server.send('POST', '/api/v1/sessions')).json.id;

export default (start) => {
  test('a PDF is scrubbed, described, fetched and deleted', async () => {
    const server = await start();
    const made = await server.scrub(PDF);
    const at = `/api/v1/jobs/${made.json.id}`;
    expect(made).toMatchObject({
      status: 201,
      headers: { location: server.url + at, 'content-type': 'application/json' },
      json: { type: 'pdf', status: 1, metadata_src: null, metadata_result: null },
    });
    const { status, log, metadata_src: before, metadata_result: after } = await server.scrubbed(made);
    expect([status, log.at(-1)]).toEqual([3, expect.stringContaining('Finished')]);
    const author = {
      id: 'PDF:Author',
      value: 'Hidden Author',
      name: 'Author',
      group: 'PDF',
      description: null,
      tags: [],
    };
    expect(before.primary['PDF:Author']).toEqual(author);
    expect(before.primary['File:__proto__'].value).toBe(MARKUP);
    expect(before.embeds[0]['EXIF:Artist'].value).toBe('A Photographer');
    expect(Object.values(after.primary).map(({ name, tags }) => [name, tags])).toEqual([
      ['Language', [100]],
      ['XMP-dc:Rights', [102]],
    ]);
    expect([before.signed, after.signed]).toEqual([true, false]);

    for (const _twice of [1, 2]) {
      expect(await server.get(`${at}/result`)).toMatchObject({
        text: `scrubbed pdf ${PDF}`,
        headers: {
          'content-type': 'application/octet-stream',
          'content-disposition': 'attachment; filename="test.pdf"',
        },
      });
    }
    expect(await server.send('DELETE', at)).toMatchObject({ status: 204, text: '' });
    expect([(await server.get(at)).status, server.stored()]).toEqual([404, []]);
  });

  test('there is no result while it runs, nor after it failed', async () => {
    const server = await start();
    const { id } = (await server.scrub(`${PDF} HOLD`)).json;
    await until(async () => (await server.get(`/api/v1/jobs/${id}`)).json.status === 2);
    const failed = await server.scrubbed(server.scrub(`${PDF} FAIL CORRUPT_DOCUMENT`));
    expect([failed.status, failed.log.at(-1)]).toEqual([4, expect.stringContaining('CORRUPT_DOCUMENT')]);
    for (const one of [id, failed.id]) expect((await server.get(`/api/v1/jobs/${one}/result`)).status).toBe(404);
  });

  test('the body of a request for a session is ignored', async () => {
    const server = await start();
    for (const type of [{}, { 'content-type': 'application/json' }]) {
      const { request, answer } = server.begin('POST', '/api/v1/sessions', { ...type, 'transfer-encoding': 'chunked' });
      request.end();
      expect((await answer).status).toBe(201);
    }
    const form = { body: 'a=b', type: 'application/x-www-form-urlencoded' };
    expect((await server.send('POST', '/api/v1/sessions', form)).status).toBe(201);
    expect(await server.send('POST', '/api/v1/jobs', form)).toMatchObject({
      status: 422,
      json: { msg: expect.stringContaining('doc_src') },
    });
  });

  test('bad uploads are 422 at once, and unknown ids 404', async () => {
    const server = await start();
    for (const content of ['INVALID', '']) {
      const { status, json } = await server.scrub(content);
      expect([status, json.msg]).toEqual([422, expect.stringContaining('unsupported document type')]);
    }
    const refused = [
      await server.scrub(PDF, '?session=invalid'),
      await server.scrub(PDF, `?session=${crypto.randomUUID()}`),
      await server.post('/api/v1/jobs', ['file', [PDF, 'a.pdf']]),
      await server.send('POST', '/api/v1/jobs', { json: {} }),
    ];
    expect([refused.map(({ status }) => status), server.stored()]).toEqual([[422, 422, 422, 422], []]);
    const paths = [
      'GET jobs/x',
      'GET jobs/x/result',
      'DELETE jobs/x',
      'GET sessions/x',
      'DELETE sessions/x',
      'GET jobs',
    ];
    for (const [method, path] of paths.map((line) => line.split(' '))) {
      expect(await server.send(method, `/api/v1/${path}`)).toMatchObject({ status: 404, json: { msg: 'Not Found' } });
    }
  });

  test('a session lists its jobs, and takes them with it, finished or not', async () => {
    const server = await start();
    const made = await server.send('POST', '/api/v1/sessions', { type: 'application/json' });
    const at = `/api/v1/sessions/${made.json.id}`;
    expect(made).toMatchObject({
      status: 201,
      headers: { location: server.url + at },
      json: { jobs_total: 0, jobs: [] },
    });
    const first = await server.scrubbed(server.scrub(PDF, `?session=${made.json.id}`));
    const second = (await server.scrub(`${PDF} HOLD`, `?session=${made.json.id}`)).json;
    await until(() => server.sandboxes.running.size === 1);
    const times = { created: expect.stringMatching(/^20/), updated: expect.stringMatching(/^20/) };
    const counts = { id: made.json.id, ...times, jobs_total: 2, jobs_finished: 1 };
    const jobs = [
      { id: first.id, type: 'pdf', status: 3, ...times },
      { id: second.id, type: 'pdf', status: 2, ...times },
    ];
    expect((await server.get(at)).json).toEqual({ ...counts, jobs });
    expect((await server.get(`${at}?jobs=false`)).json).toEqual({ ...counts, jobs: null });
    expect((await server.get(`/sessions/${made.json.id}`)).text).toContain(`documents/${first.id}/download`);

    expect((await server.send('DELETE', at)).status).toBe(204);
    for (const path of [at, ...jobs.map(({ id }) => `/api/v1/jobs/${id}`)])
      expect((await server.get(path)).status).toBe(404);
    await until(() => server.sandboxes.running.size === 0);
    expect(server.stored()).toEqual([]);
  });

  test('a job of its own expires, and one in a session only with the session', async () => {
    const server = await start({ 'job-keepalive': 0 });
    const [session, busy] = [await newSession(server), await newSession(server)];
    const member = await server.scrubbed(server.scrub(PDF, `?session=${session}`));
    await server.scrub(`${PDF} HOLD`, `?session=${busy}`);
    const isGone = async (path) => (await server.get(`/api/v1/${path}`)).status === 404;
    const alone = (await server.scrub(PDF)).json;
    await until(() => isGone(`jobs/${alone.id}`));
    expect(await isGone(`jobs/${member.id}`)).toBe(false);
    await server.service.database.query(`update sandseal.sessions set updated = now() - interval '25 hours'`);
    await until(() => isGone(`sessions/${session}`));
    expect([await isGone(`jobs/${member.id}`), await isGone(`sessions/${busy}`)]).toEqual([true, false]);
  });

  test('a job that joins an idle session during a purge keeps the session', async () => {
    const server = await start({}, { sandboxes: null });
    const { database } = server.service;
    const [session, idle] = [await newSession(server), await newSession(server)];
    await database.query(`update sandseal.sessions set updated = now() - interval '2 hours'`);
    let joined;
    const query = vi.fn(database.query).mockImplementationOnce(async (...args) => {
      const found = await database.query(...args);
      joined = (await server.scrub(PDF, `?session=${session}`)).json;
      return found;
    });
    const purged = await purgeSessions({ ...server.service, database: { ...database, query } }, 60);
    const statusOf = async (path) => (await server.get(`/api/v1/${path}`)).status;
    expect([await statusOf(`jobs/${joined.id}`), await statusOf(`sessions/${idle}`), purged]).toEqual([200, 404, 1]);
  });

  test('a further type is chosen by its first bytes and its name', async () => {
    const server = await start({ type: { word: { image: 'extra', magic: ['504B'], extensions: ['docx'] } } });
    const job = await server.scrubbed(server.scrub('PK zipped', '', 'a.DOCX'));
    expect([job.type, (await server.get(`/api/v1/jobs/${job.id}/result`)).text]).toEqual([
      'word',
      'scrubbed word PK zipped',
    ]);
    expect((await server.scrub('PK zipped', '', 'a.zip')).json.msg).toContain('these: WORD, PDF.');
    expect((await server.scrub('no zip', '', 'a.docx')).status).toBe(422);
  });
};
