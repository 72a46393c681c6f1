import jpeg from 'jpeg-js';
import { expect, test } from 'vitest';
import { multipart, until } from '../support/client.js';
import { MARKUP, RELEASE } from '../support/stand-in.js';

const PRODUCTS = ['rinsed', 'meta', 'log', 'preview'];
const UNKNOWN = '550e8400-e29b-41d4-a716-446655440000';

export default (start) => {
  test('a file becomes a job, then a PDF, and goes once that is fetched', async () => {
    const server = await start();
    const made = await server.rinse('a letter WARN');
    expect([made.status, made.headers['content-type']]).toEqual([200, 'application/json']);
    expect(made.json).toMatchObject({
      name: 'example.docx',
      pdfname: 'example-docx-rinsed.pdf',
      done: false,
      maxsizemb: 2048,
      maxtimesec: 86400,
      timeoutsec: 600,
      cleanupsec: 86400,
      cleanupgotten: true,
      private: false,
      workdir: '',
    });
    const job = await server.rinsed(made);
    expect(job).toMatchObject({ pages: 3, lang: 'deu', diskuse: 23, releases: [RELEASE] });
    expect([job.error, job.warnings.length]).toEqual([undefined, 1]);
    const at = `/jobs/${job.uuid}`;
    expect((await server.get(`${at}/meta`)).json).toEqual({ author: 'Hidden Author', title: MARKUP });
    expect((await server.get(`${at}/log`)).text).toContain(RELEASE.digest);
    expect((await server.send('HEAD', `${at}/rinsed`)).headers['content-length']).toBe('23');

    const result = await server.get(`${at}/rinsed`);
    expect(result.text).toBe('%PDF-safe a letter WARN');
    expect(result.headers).toMatchObject({
      'content-type': 'application/pdf',
      'content-disposition': 'attachment; filename="example-docx-rinsed.pdf"',
    });
    expect((await server.get(at)).status).toBe(404);
    expect(server.stored()).toEqual([]);
  });

  test('a job that is kept counts its downloads, and DELETE answers with it', async () => {
    const server = await start();
    const at = `/jobs/${(await server.rinsed(server.rinse('kept', '?cleanupgotten=False'))).uuid}`;
    await server.get(`${at}/rinsed`);
    await server.get(`${at}/rinsed`);
    expect(await server.send('DELETE', at, { type: 'application/json' })).toMatchObject({
      status: 200,
      json: { downloads: 2 },
    });
    expect((await server.send('DELETE', at)).status).toBe(404);
    expect(server.stored()).toEqual([]);
  });

  test('a download that is broken off does not delete the job', async () => {
    const server = await start();
    const { uuid } = await server.rinsed(server.rinse(Buffer.alloc(40_000_000, 'x')));
    const { request, answer } = server.begin('GET', `/jobs/${uuid}/rinsed`);
    request.on('response', (response) => response.destroy()).end();
    await answer.catch(() => {});
    expect((await server.get(`/jobs/${uuid}/rinsed`)).bytes.length).toBe(40_000_010);
  });

  test('products are 202 while it waits, 410 once it failed, and 404 for an unknown id', async () => {
    const server = await start({}, { sandboxes: null });
    const made = await server.rinse('FAIL CORRUPT_DOCUMENT');
    const ask = (id) => Promise.all(PRODUCTS.map((name) => server.get(`/jobs/${id}/${name}`)));
    for (const answer of await ask(made.json.uuid)) expect(answer).toMatchObject({ status: 202, json: made.json });
    await server.addWorker();
    const { error, errorcode } = await server.rinsed(made);
    expect(errorcode).toBe('CORRUPT_DOCUMENT');
    for (const answer of await ask(made.json.uuid))
      expect(answer).toMatchObject({ status: 410, json: { code: 410, error } });
    for (const id of [UNKNOWN, 'nonsense', "1'%20or%20'1'='1"]) {
      for (const { status, json } of [await server.get(`/jobs/${id}`), ...(await ask(id))]) {
        expect([status, json]).toEqual([404, { code: 404, error: 'Not Found', Code: 404, Error: 'Not Found' }]);
      }
    }
  });

  test('progress and the first preview show while it runs', async () => {
    const server = await start();
    const at = `/jobs/${(await server.rinse('HOLD')).json.uuid}`;
    await until(async () => (await server.get(at)).json.page === 1);
    expect((await server.get(at)).json).toMatchObject({ state: 'running', pages: 3, done: false });
    expect((await server.get(`${at}/preview`)).status).toBe(200);
  });

  test('a preview stacks the pages at the asked width, as a JPEG or as HTML', async () => {
    const server = await start();
    const at = `/jobs/${(await server.rinsed(server.rinse('x', '', '<b>.docx'))).uuid}/preview`;
    const picture = async (query, headers) => jpeg.decode((await server.get(at + query, headers)).bytes);
    expect(await picture('')).toMatchObject({ width: 172, height: 229 });
    expect(await picture('?width=1', { accept: 'text/html;q=0.5, image/*' })).toMatchObject({ width: 96, height: 128 });
    const { data, height } = await picture('?pages=99&width=240');
    expect(height).toBe(960);
    expect([100, 420, 740].map((row) => Math.round(data[row * 240 * 4] / 60))).toEqual([1, 2, 3]);
    const page = await server.get(at, { accept: 'text/html,*/*;q=0.8' });
    expect(page.text).toMatch(/<img alt="&#60;b&#62;.docx" src="data:image\/jpeg;base64,\/9j/);
    expect((await server.get(at, { accept: 'application/pdf' })).status).toBe(400);
  });

  test('the list is oldest first, without private jobs and those of the other API', async () => {
    const server = await start();
    expect((await server.get('/jobs')).json).toEqual([]);
    for (const [name, query] of [
      ['a', ''],
      ['b', '?private=1'],
      ['c', ''],
    ])
      await server.rinse('x', query, name);
    const { id } = (await server.scrub('%PDF-')).json;
    expect((await server.get('/jobs')).json.map(({ name }) => name)).toEqual(['a', 'c']);
    expect((await server.get('/jobs?offset=1')).json.map(({ name }) => name)).toEqual(['a']);
    expect((await server.get(`/jobs/${id}`)).status).toBe(404);
  });

  test('options can tighten the limits, and not loosen them', async () => {
    const server = await start({ MaxSizeMB: 10, MaxTimeSec: 100, TimeoutSec: 0, CleanupSec: 50 });
    const tight = { maxsizemb: 1, maxtimesec: 9, timeoutsec: 8, cleanupsec: 7 };
    expect((await server.rinse('x', `?${new URLSearchParams(tight)}`)).json).toMatchObject(tight);
    const loose = await server.rinse('x', '?maxsizemb=0&maxtimesec=99999999999&timeoutsec=-1&cleanupsec=-1');
    expect(loose.json).toMatchObject({ maxsizemb: 10, maxtimesec: 100, timeoutsec: 0, cleanupsec: 50 });
  });

  test('lang is a list of languages, none or auto', async () => {
    const server = await start();
    const langOf = async (query) => (await server.rinsed(server.rinse('x', query))).lang;
    expect([await langOf('?lang=deu+eng'), await langOf('?lang=none'), await langOf('?lang=auto')]).toEqual([
      'deu+eng',
      'none',
      'deu',
    ]);
    expect((await server.rinse('x', '?lang=fra')).json.error).toBe(
      'This server cannot read fra. It has: auto, deu, eng.',
    );
  });

  test('a language that no worker could check fails its job, or warns where there is no OCR', async () => {
    const server = await start({}, { sandboxes: null });
    const made = await server.rinse('x', '?lang=fra');
    const sandboxes = await server.addWorker();
    expect((await server.rinsed(made)).errorcode).toBe('UNKNOWN_LANGUAGE');
    sandboxes.languages = [];
    expect((await server.rinsed(server.rinse('x', '?lang=eng'))).warnings).toEqual([
      expect.stringContaining('not searchable'),
    ]);
  });

  test('a long name is cut by whole characters', async () => {
    const server = await start();
    const nameOf = async (count) => (await server.rinse('x', '', `${'𠮷'.repeat(count)}.docx`)).json.name;
    expect(await nameOf(195)).toBe(`${'𠮷'.repeat(195)}.docx`);
    expect(await nameOf(196)).toBe(`${'𠮷'.repeat(179)}…${'𠮷'.repeat(15)}.docx`);
  });

  test('bad requests are refused, and leave nothing', async () => {
    const server = await start();
    const { body, type } = await multipart(['file', ['a whole document', 'a.docx']]);
    const post = (options) => server.send('POST', '/jobs', options);
    const cases = [
      [415, () => post({ body: 'x', type: 'text/plain' })],
      [415, () => post({ body: 'url=x', type: 'application/x-www-form-urlencoded' })],
      [400, () => post({})],
      [400, () => post({ body: '{', type: 'application/json' })],
      [400, () => post({ json: {} })],
      [400, () => post({ json: { url: ['a'] } })],
      [400, () => post({ body, type, headers: { 'content-encoding': 'gzip' } })],
      [400, () => post({ body: body.subarray(0, -50), type })],
      [400, () => post({ body, type: 'multipart/form-data' })],
      [400, () => server.post('/jobs', ['other', ['x', 'a.docx']])],
      [400, () => server.rinse('')],
      [400, () => server.rinse('x', '?lang=../../etc')],
      [400, () => server.rinse('x', '?maxsizemb=many')],
      [400, () => server.rinse('x', '?private=perhaps')],
      [413, () => server.post('/jobs', ['file', ['x', 'a']], ['file', ['y', 'b']])],
      [413, () => server.post('/jobs', ...Array(40).fill(['field', 'x']))],
      [413, () => post({ json: { url: 'x'.repeat(100_000) } })],
    ];
    for (const [status, send] of cases) {
      expect(await send(), String(send)).toMatchObject({ status, json: { code: status, error: expect.any(String) } });
    }
    expect([server.stored(), (await server.get('/jobs')).json]).toEqual([[], []]);
  });

  test.each([
    ['../../etc/passwd', 'passwd', 'filename="passwd--rinsed.pdf"'],
    [
      "'); drop table jobs; --.doc",
      "'); drop table jobs; --.doc",
      `filename="')_ drop table jobs_ ---doc-rinsed.pdf"; filename*=`,
    ],
    [
      'Übersicht 日本.docx',
      'Übersicht 日本.docx',
      `filename*=UTF-8''%C3%9Cbersicht%20%E6%97%A5%E6%9C%AC-docx-rinsed.pdf`,
    ],
    ['a\u202efdp\u001b.exe', 'a\ufffdfdp\ufffd.exe', 'filename="a_fdp_-exe-rinsed.pdf"'],
    [`${'n'.repeat(900)}.odt`, `${'n'.repeat(179)}…${'n'.repeat(16)}.odt`, '-odt-rinsed.pdf'],
  ])('the name %j stays text', async (given, name, disposition) => {
    const server = await start();
    const job = await server.rinsed(server.rinse('x', '', given));
    expect(job.name).toBe(name);
    expect((await server.get(`/jobs/${job.uuid}/rinsed`)).headers['content-disposition']).toContain(disposition);
  });
};
