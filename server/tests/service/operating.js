import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { run } from '../../../tests/support/cli.js';
import { freePort } from '../../../tests/support/server.js';
import { lockDataFolder } from '../../src/control/data-lock.ts';
import { answerActions } from '../../src/control/socket.ts';
import { packageFile } from '../../src/package-files.ts';
import { clientOf, until } from '../support/client.js';

const FORM = 'application/x-www-form-urlencoded';

/** `databaseUrl()` gives nothing for the embedded database, which `ctl` reaches through the server's socket. */
export default (start, databaseUrl) => {
  async function startWithCtl() {
    const server = await start({}, { files: { 'data/database/exists': '' } });
    const lock = await lockDataFolder(server.service.config.data);
    answerActions(lock, Promise.resolve(server.service));
    onTestFinished(() => lock.close());
    const options = { cwd: server.folder, env: { SANDSEAL_DATABASE_URL: databaseUrl() } };
    const ctl = (...args) =>
      run(process.execPath, [packageFile('dist/cli.js'), 'ctl', ...args, '--config', 'sandseal.toml'], options);
    return { server, ctl };
  }

  test('ctl counts, diagnoses and deletes jobs', async () => {
    const { server, ctl } = await startWithCtl();
    const done = await server.rinsed(server.rinse('x'));
    const failed = await server.scrubbed(server.scrub('%PDF- FAIL CORRUPT_DOCUMENT \x1b[31m'));
    const running = (await server.rinse('HOLD')).json;
    await until(() => server.sandboxes.running.size === 1);
    expect((await ctl('diag-err')).stdout).toBe(`jid / type\n${failed.id} / pdf\n`);
    expect((await ctl('diag-run')).stdout).toBe(`jid / type\n${running.uuid} / sanitize\n`);
    const { stdout } = await ctl('diag-err', '-j', failed.id, '--save-src', 'saved');
    expect([stdout.includes('Failed with CORRUPT_DOCUMENT'), stdout.includes('\x1b')]).toEqual([true, false]);
    expect(readFileSync(join(server.folder, 'saved'), 'utf8')).toBe('%PDF- FAIL CORRUPT_DOCUMENT \x1b[31m');
    expect(await ctl('diag-err', '-j', done.uuid)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('stays private'),
    });
    expect((await ctl('debug', '-d', done.uuid)).code).toBe(0);
    expect(await ctl('debug', '-d', done.uuid)).toMatchObject({ code: 2, stderr: expect.stringContaining('no job') });
    expect((await ctl('status')).stdout).toBe('2 jobs in db (C: 0 | Q: 0 | R: 1 | S: 0 | E: 1), 3 total\n');
  });

  test('ctl tasks purges what is older than it is told', async () => {
    const { server, ctl } = await startWithCtl();
    const { id } = (await server.send('POST', '/api/v1/sessions')).json;
    for (const query of ['', `?session=${id}`]) await server.scrubbed(server.scrub('%PDF-', query));
    expect(await ctl('tasks')).toMatchObject({ code: 0, stdout: '' });
    expect((await ctl('tasks', '-j', '0', '-s', '0', '--no-session-purging')).stdout).toBe(
      'Purged standalone jobs: 1\n',
    );
    expect((await ctl('tasks', '--session-keepalive', '0')).stdout).toBe('Purged sessions: 1\n');
    expect(server.stored()).toEqual([]);
  });

  test('an admin’s settings hold at once, outlast a restart, and are checked', async () => {
    const server = await start(
      { MaxSizeMB: 5 },
      { files: { 'data/rinse.json': '{"TimeoutSec": 70, "MaxSizeMB": 6}' } },
    );
    const change = (json) => server.send('PATCH', '/settings', { json });
    expect((await change({ CleanupSec: 99 })).json).toMatchObject({ MaxSizeMB: 5, TimeoutSec: 70, CleanupSec: 99 });
    expect((await server.rinse('x')).json.cleanupsec).toBe(99);
    for (const bad of [{ MaxConcurrent: 0 }, { ProxyURL: 'x' }, { EndpointForJWKs: 'https://a.example' }, []]) {
      expect((await change(bad)).status).toBe(400);
    }
    const body = 'MaxSizeMB=5&MaxTimeSec=1&TimeoutSec=2&CleanupSec=-1&MaxConcurrent=3&ProxyURL=&Admins=a%0D%0Ab';
    expect((await server.send('POST', '/setup', { body: body.replace('=3', '='), type: FORM })).status).toBe(400);
    expect((await server.send('POST', '/setup', { body, type: FORM })).status).toBe(303);
    await server.stop();
    const again = await start({ MaxSizeMB: 7 }, { keepData: true });
    expect((await again.get('/settings')).json).toMatchObject({
      MaxSizeMB: 7,
      CleanupSec: -1,
      CleanupGotten: false,
      Admins: ['a', 'b'],
    });
  });

  test('the settings page keeps an admin’s name whole', async () => {
    const Admins = ['Jane Doe', 'uid=kim,ou=people'];
    const server = await start({ Admins });
    const settings = (await server.get('/settings')).json;
    const body = String(new URLSearchParams({ ...settings, Admins: `${Admins.join(' \r\n')}\r\n \r\n` }));
    expect((await server.send('POST', '/setup', { body, type: FORM })).status).toBe(303);
    expect((await server.get('/settings')).json.Admins).toEqual(Admins);
  });

  test('a setting that the database cannot hold is a bad request, not an outage', async () => {
    const server = await start();
    const statusOf = async (json) => (await server.send('PATCH', '/settings', { json })).status;
    for (const text of ['\0', '\ud800', '𠮷']) {
      const status = text === '𠮷' ? 200 : 400;
      expect(await statusOf({ Admins: [text] })).toBe(status);
      expect(await statusOf({ ProxyURL: `http://a:${text}@127.0.0.1:1` })).toBe(status);
    }
  });

  test('metrics count jobs and routes, for this machine or on a port of their own', async () => {
    const port = await freePort();
    const server = await start({ 'monitor-listen': `127.0.0.1:${port}` });
    await server.rinsed(server.rinse('x'));
    await until(() => server.logged.join().includes('attempt ended'));
    const { text } = await clientOf(`http://127.0.0.1:${port}`).get('/metrics');
    for (const line of [
      'sandseal_jobs{state="queued"} 0',
      'sandseal_jobs_accepted_total{task="sanitize"} 1',
      'sandseal_attempts_total{task="sanitize",outcome="done"} 1',
      'sandseal_http_request_seconds_count{method="POST",route="/jobs",status="200"} 1',
      'sandseal_worker_ready 1',
    ]) {
      expect(text).toContain(line);
    }
    expect([(await server.get('/metrics')).status, (await server.get('/metrics', { via: 'a proxy' })).status]).toEqual([
      200, 403,
    ]);
  });

  test('the OpenAPI description has every REST route, and every field of the answers', async () => {
    const server = await start({ CleanupGotten: false });
    const { paths, components } = (await server.get('/api/openapi.json')).json;
    const described = Object.entries(paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method.toUpperCase()} ${path.replace(/{\w+}/, ':id')}`),
    );
    const isRest = ({ method, url }) =>
      method !== 'HEAD' && /^\/(jobs|api\/v1|settings|healthz|readyz|metrics)/.test(url);
    expect(described.sort()).toEqual(
      server.routes
        .filter(isRest)
        .map(({ method, url }) => `${method} ${url}`)
        .sort(),
    );
    const scrubbed = await server.scrubbed(server.scrub('%PDF-'));
    const answers = {
      Job: { email: '', ...(await server.rinsed(server.rinse('FAIL TOO_LARGE'))) },
      Error: (await server.get('/jobs/x')).json,
      ScrubJob: scrubbed,
      Metadata: scrubbed.metadata_src,
      Field: scrubbed.metadata_src.primary['PDF:Author'],
      Session: (await server.send('POST', '/api/v1/sessions')).json,
      Settings: (await server.get('/settings')).json,
    };
    for (const [name, answer] of Object.entries(answers)) {
      expect(Object.keys(answer).sort()).toEqual(Object.keys(components.schemas[name].properties).sort());
    }
    const page = (await server.get('/api/')).text;
    for (const path of Object.keys(paths)) expect(page).toContain(` ${path}</code>`);
  });
};
