// The built command, with the stand-in converter.
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { run } from '../../../tests/support/cli.js';
import { tempDir, windowsVariants } from '../../../tests/support/files.js';
import { loadSettings } from '../../src/watch/config.ts';
import { requireImages } from '../../src/watch/converter.ts';
import { openTarget } from '../../src/watch/target.ts';
import { until } from '../support/client.js';
import { SERVER_CLI } from '../support/processes.js';
import { botFor, LOGIN } from '../support/watch/bot.js';
import { resultOf } from '../support/watch/converter.js';
import { localFolder, visibleFiles } from '../support/watch/folders.js';
import { startNextcloud } from '../support/watch/nextcloud.js';

const copiesIn = (data) => Object.keys(localFolder(data).files()).filter((path) => path.includes('scratch'));

async function cloudWith(files) {
  const cloud = await startNextcloud();
  onTestFinished(cloud.close);
  const folder = cloud.folder('Hiring', {});
  for (const [path, text] of Object.entries(files)) folder.put(path, text);
  return { cloud, folder };
}

function keepRunning(bot, args, env) {
  const running = bot.spawn(args, env);
  onTestFinished(() => running.child.kill('SIGKILL'));
  let output = '';
  for (const stream of [running.child.stdout, running.child.stderr]) stream.on('data', (chunk) => (output += chunk));
  return { ...running, says: (pattern) => until(() => pattern.exec(output)) };
}

test('--once writes metrics, takes the OCR language from the flag over the config, and logs no secret', async () => {
  const { cloud, folder } = await cloudWith({ 'Jane Doe.doc': 'text', 'bad.doc': 'FAIL TIMEOUT' });
  const bot = botFor(cloud.url, {}, 'ocr-lang = "eng"\nlog-level = "debug"\n');
  const file = join(bot.folder, 'bot.prom');
  const { code, stdout, stderr } = await bot.spawn(['--once', '--shares', '--ocr-lang', 'deu', '--metrics-file', file])
    .result;
  expect(code).toBe(0);
  expect(stderr).toContain('with OCR deu');
  for (const secret of ['Jane', 'Hiring', LOGIN.password]) expect(stdout + stderr).not.toContain(secret);
  expect(folder.files()['safe/Jane Doe-safe.pdf']).toBe(resultOf('text'));
  expect(readFileSync(file, 'utf8')).toMatch(/"converted"} 1\n.*"rejected"} 1\n.*last_pass_code 0\n/s);
});

test('without --once it outlasts an outage, says so on its port, and stops at SIGTERM', async () => {
  const { cloud, folder } = await cloudWith({});
  cloud.isInMaintenance = true;
  const bot = botFor(folder.target, {}, 'ocr-lang = "eng"\n');
  const running = keepRunning(bot, ['--interval', '1', '--listen', '127.0.0.1:0', '--log-names']);
  const [, port] = await running.says(/"port":(\d+)/);
  const get = (path) => fetch(`http://127.0.0.1:${port}${path}`);
  await running.says(/pass ended/);
  expect(await (await get('/readyz')).json()).toEqual({ ready: false, problems: ['OUTAGE'] });
  folder.put('Jane Doe.doc', 'text');
  cloud.isInMaintenance = false;
  await running.says(/"converted":1/);
  await running.says(/Jane Doe\.doc/);
  await running.says(/with OCR eng/);
  expect((await get('/readyz')).status).toBe(200);
  expect(await (await get('/metrics')).text()).toContain('sandseal_watch_documents_total{outcome="converted"} 1');
  running.child.kill('SIGTERM');
  expect((await running.result).code).toBe(0);
});

test('a file that crashes the bot three times is rejected, and the next start wipes its copy', async () => {
  const folder = localFolder(tempDir({ 'a.doc': 'poison', 'b.doc': 'text' }));
  const bot = botFor(folder.target);
  for (let crash = 0; crash < 3; crash++) {
    expect((await bot.spawn(['--once'], { KILL_AT_TEXT: 'poison' }).result).signal).toBe('SIGKILL');
  }
  expect(copiesIn(bot.data)).toHaveLength(1);
  await bot.run({ dryRun: true });
  expect(copiesIn(bot.data)).toEqual([]);
  expect(await bot.run()).toMatchObject({ code: 0, seen: ['text'] });
  expect(visibleFiles(folder)).toMatchObject({
    'dangerzone/rejected/a.doc': 'poison',
    'dangerzone/rejected/a.doc.txt': expect.stringContaining('three times'),
  });
});

test('SIGTERM during a conversion leaves no copy, and is not counted as a crash', async () => {
  const { folder } = await cloudWith({ 'a.doc': 'slow' });
  const bot = botFor(folder.target);
  for (let stop = 0; stop < 3; stop++) {
    const running = keepRunning(bot, ['--once'], { HANG_AT_TEXT: 'slow' });
    await running.says(/converting/);
    running.child.kill('SIGTERM');
    expect((await running.result).code).toBe(3);
    expect(copiesIn(bot.data)).toEqual([]);
  }
  expect((await bot.run()).counts.converted).toBe(1);
});

test('a wrong password gives exit code 2 at once', async () => {
  const { cloud, folder } = await cloudWith({});
  const { code, stdout, stderr } = await botFor(folder.target).spawn([], { SANDSEAL_WEBDAV_PASSWORD: 'hunter2' })
    .result;
  expect([code, cloud.wrongPasswords]).toEqual([2, 1]);
  expect(stderr).toContain('SANDSEAL_WEBDAV_PASSWORD');
  expect(stdout + stderr).not.toContain('hunter2');
});

test('a language that the image lacks gives exit code 2, and moves nothing', async () => {
  const folder = localFolder(tempDir({ 'a.doc': 'text' }));
  const { code, stderr } = await botFor(folder.target).spawn(['--ocr-lang', 'eng+xyz']).result;
  expect([code, folder.files()]).toEqual([2, { 'a.doc': 'text' }]);
  expect(stderr).toContain('no language "xyz"');
});

test('without a config it says what it needs', async () => {
  const { code, stderr } = await run(process.execPath, [SERVER_CLI, 'watch', tempDir()], { cwd: tempDir() });
  expect([code, stderr]).toEqual([2, expect.stringContaining('[image.doc-to-pixels]')]);
});

test('OCR needs its image from the start', () => {
  const settings = { file: 'sandseal.toml', images: ['doc-to-pixels'] };
  expect(() => requireImages(settings)).not.toThrow();
  expect(() => requireImages({ ...settings, 'ocr-lang': 'eng' })).toThrow('no table [image.ocr]');
});

// `openTarget` makes no connection.
const ENV = { SANDSEAL_WEBDAV_USER: 'bot', SANDSEAL_WEBDAV_PASSWORD: 'hunter2' };
const watched = tempDir();

test.each([
  ['https://bot:hunter2@127.0.0.1/dav', {}, ENV, /^the URL must not hold a user name or password$/],
  ['https://127.0.0.1/apps/files?dir=a', {}, ENV, /must not have a \? or a #/],
  ['https://127.0.0.1/a%2Fb', {}, ENV, /a name that no folder can have/],
  ['ftp://127.0.0.1/dav', {}, ENV, /https:\/\/ or http:\/\//],
  ['http://cloud.example/dav', {}, ENV, /in the clear/],
  ['https://127.0.0.1/dav', {}, { SANDSEAL_WEBDAV_USER: 'bot' }, /set both/],
  ['no such folder', {}, {}, /neither a folder nor a URL/],
  ['FOLDER', { shares: true }, {}, /--shares needs the URL/],
  ['FOLDER', { data: join(watched, 'data') }, {}, /inside the watched one/],
])('refuses %s with %o', (argument, settings, env, message) => {
  expect(() => openTarget(argument.replace('FOLDER', watched), { data: tempDir(), ...settings }, env)).toThrow(message);
});

test('a link does not hide that the private folder is inside the watched one', () => {
  const link = join(tempDir(), 'link');
  symlinkSync(watched, link);
  expect(() => openTarget(link, { data: join(watched, 'data') }, {})).toThrow('inside the watched one');
  expect(() => openTarget(watched, { data: join(link, 'new', 'data') }, {})).toThrow('inside the watched one');
  expect(() => openTarget(link, { data: join(tempDir(), 'new', 'data') }, {})).not.toThrow();
});

test('allow-http lets a password go over http', async () => {
  const target = openTarget('http://cloud.example/dav', { 'allow-http': true }, ENV);
  await target.close();
  expect(target.top.id).toBe('http://cloud.example/dav');
});

test('settings have defaults, come from files of any encoding, and are checked', async () => {
  const config = join(tempDir(), 'sandseal.toml');
  const load = (text, flags) => {
    writeFileSync(config, text);
    return loadSettings({ config, ...flags });
  };
  expect(await load('')).toMatchObject({ interval: 60, once: false, 'log-names': false });
  for (const [, bytes] of windowsVariants('[watch]\ninterval = 5\n')) expect((await load(bytes)).interval).toBe(5);
  await expect(load('[watch]\nocr_lang = "eng"')).rejects.toThrow('did you mean "ocr-lang"');
  await expect(load('', { interval: 'soon' })).rejects.toThrow('interval must be a whole number');
});
