import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { checkHost } from '../../src/qa/doctor/doctor.ts';
import { checkBinfmt, checkRootless } from '../../src/qa/doctor/kernel.ts';
import { sandseal } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { freePort, listen, serve } from '../support/server.js';

const disk = vi.hoisted(() => ({ free: 1e12 }));
vi.mock('../../src/io/disk-space.ts', () => ({ freeBytes: async () => disk.free }));

function programs(scripts) {
  const folder = tempDir();
  for (const [name, script] of Object.entries(scripts))
    writeFileSync(join(folder, name), `#!/bin/sh\n${script}`, { mode: 0o755 });
  return folder;
}

async function findings(check, env, more) {
  const result = await checkHost({}, { env: { PATH: '', SANDSEAL_HOME: tempDir(), ...env }, ...more });
  return result.findings.filter((finding) => finding.check === check);
}

const problem = (status, message, cure) => ({
  status,
  message: expect.stringMatching(message),
  cure: expect.stringMatching(cure),
});

test('an engine that is missing or silent fails, with its cure', async () => {
  expect(await findings('engine')).toMatchObject([problem('failed', /neither podman nor docker/, /--engine none/)]);
  expect(await findings('engine', { SANDSEAL_ENGINE: 'none' })).toMatchObject([{ status: 'skipped' }]);
  expect(await findings('engine', { SANDSEAL_ENGINE: 'lxc' })).toMatchObject([problem('failed', /not "lxc"/, /./)]);
  const PATH = programs({ docker: 'echo; echo "permission denied" >&2' });
  expect(await findings('engine', { PATH })).toMatchObject([
    problem('failed', /docker does not answer/, /group docker/),
  ]);
});

test('a podman that fails in an unknown way is quoted', async () => {
  const PATH = programs({ podman: '[ $1 = info ] && echo 5.0.0 && exit; echo "runc: not found" >&2; exit 127' });
  expect(await findings('runtime', { PATH })).toMatchObject([problem('failed', /runc: not found/, /log-level/)]);
});

test('rootless podman needs namespaces, uidmap and enough ids', async () => {
  const ids = 'other:100000:65536\nann:200000:65536\n';
  const good = { 'etc/subuid': ids, 'etc/subgid': '1000:200000:65536\n', 'proc/sys/user/max_user_namespaces': '100\n' };
  const check = (files, PATH = programs({ newuidmap: '', newgidmap: '' })) =>
    checkRootless({ root: tempDir({ ...good, ...files }), uid: 1000, userName: 'ann' }, { env: { PATH } });
  expect(await check({})).toMatchObject([{ status: 'ok' }]);
  expect(
    await check({ 'etc/subuid': ids.replace(/65536\n$/, '10'), 'proc/sys/user/max_user_namespaces': '0\n' }, ''),
  ).toMatchObject([
    problem('failed', /max_user_namespaces is 0/, /sysctl/),
    problem('failed', /newuidmap/, /Install uidmap/),
    problem('failed', /gives ann 10 ids/, /--add-subuids .* ann/),
  ]);
});

test('an emulator counts if it is for the other architecture, enabled, and works in containers', async () => {
  const rule =
    'enabled\ninterpreter /usr/bin/qemu\nflags: POF\noffset 0\nmagic 7f454c460201010000000000000000000200b700\n';
  const check = (text, architecture = 'amd64') =>
    checkBinfmt({
      root: tempDir({ 'proc/sys/fs/binfmt_misc/status': 'enabled\n', 'proc/sys/fs/binfmt_misc/any': text }),
      architecture,
    });
  expect((await check(rule)).status).toBe('ok');
  expect(await check(rule, 'arm64')).toMatchObject(problem('warning', /linux\/amd64/, /qemu-user-static/));
  expect(await check(rule.replace('enabled', 'disabled'))).toMatchObject(problem('warning', /no emulator/, /qemu/));
  expect(await check(rule.replace('POF', 'PO'))).toMatchObject(problem('warning', /F flag/, /qemu/));
});

test('it connects to the proxy alone, sends nothing, and shows no secret', async () => {
  const received = [];
  const proxy = await listen(createServer((socket) => socket.on('data', (bytes) => received.push(bytes))));
  const github = await serve((_request, response) => response.end());
  const env = {
    HTTPS_PROXY: `socks5h://me:secret@${proxy.host}`,
    HTTP_PROXY: '',
    GITHUB_TOKEN: 'secret',
    GITHUB_API_URL: github.url,
  };
  expect((await sandseal(['doctor', '--offline'], { env })).stdout).toMatch(/^skipped +proxy/m);
  expect(proxy.connections()).toBe(0);
  const { stdout, stderr } = await sandseal(['doctor', '-v'], { env });
  expect(stdout).toMatch(/^ok +proxy +socks5h:/m);
  expect(stdout + stderr).not.toContain('secret');
  expect([proxy.connections(), received, github.connections()]).toEqual([1, [], 0]);
});

test('a proxy that is down or mistyped makes it exit with 1', async () => {
  const down = await sandseal(['doctor'], {
    env: { HTTPS_PROXY: `http://127.0.0.1:${await freePort()}`, HTTP_PROXY: '' },
  });
  expect(down).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^failed +proxy +cannot reach .*\n +Cure: Start it/m),
  });
  expect(await findings('proxy', { ALL_PROXY: 'ftp://proxy.example' })).toMatchObject([
    problem('failed', /ALL_PROXY/, /./),
  ]);
});

test('little disk space, no token and an old trusted root are named', async () => {
  onTestFinished(() => vi.useRealTimers());
  for (const [free, status] of [
    [1e9, 'failed'],
    [5e9, 'warning'],
    [1e12, 'ok'],
  ]) {
    disk.free = free;
    expect(await findings('disk')).toMatchObject([{ status }, { status }]);
  }
  expect(await findings('token')).toMatchObject([problem('warning', /pkcs11-tool/, /opensc/)]);
  vi.useFakeTimers({ toFake: ['Date'], now: new Date('2100-01-01') });
  expect(await findings('trusted root')).toMatchObject([problem('warning', /\d{5} days old/, /trusted-root refresh/)]);
  vi.setSystemTime(new Date('2026-01-01'));
  expect(await findings('trusted root')).toMatchObject([{ status: 'ok' }]);
});
