import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { SandsealError } from 'sandseal';
import { expect, test } from 'vitest';
import { tempDir } from '../../../tests/support/files.js';
import { botFor } from '../support/watch/bot.js';
import { resultOf } from '../support/watch/converter.js';
import { localFolder, visibleFiles } from '../support/watch/folders.js';
import { scenarios } from './scenarios.js';

scenarios('local', [1, 2]);

function setUp(files, settings) {
  const folder = localFolder(tempDir(files));
  return { folder, bot: botFor(folder.target, settings), at: (path) => join(folder.root, path) };
}

test('links and pipes are reported once, and never followed', async () => {
  const outside = localFolder(tempDir({ 'secret.doc': 'secret' }));
  const { folder, bot, at } = setUp({ 'a.doc': 'text' });
  fs.symlinkSync(outside.root, at('folder'));
  fs.symlinkSync(join(outside.root, 'secret.doc'), at('soft.doc'));
  fs.linkSync(join(outside.root, 'secret.doc'), at('hard.doc'));
  fs.symlinkSync('.', at('loop'));
  execFileSync('mkfifo', [at('pipe.doc')]);
  expect(await bot.run()).toMatchObject({ code: 1, seen: ['text'], counts: { skipped: 5 } });
  expect(await bot.run()).toMatchObject({ code: 0, counts: { skipped: 5 } });
  expect(outside.files()).toEqual({ 'secret.doc': 'secret' });
  expect(folder.namesIn('safe')).toEqual(['a-safe.pdf']);
});

test.each(['safe', 'safe/A', 'dangerzone', 'dangerzone/processing', 'dangerzone/processed', 'dangerzone/records'])(
  'nothing is written through a link at %s',
  async (path) => {
    const outside = tempDir();
    const { folder, bot, at } = setUp({ 'A/a.doc': 'text' });
    fs.mkdirSync(join(at(path), '..'), { recursive: true });
    fs.symlinkSync(outside, at(path));
    expect((await bot.run()).code).not.toBe(0);
    expect(fs.readdirSync(outside)).toEqual([]);
    expect(Object.values(folder.files())).toContain('text');
  },
);

test('an original that becomes a link during its conversion is not filed', async () => {
  const outside = tempDir({ secret: 'secret' });
  const { folder, bot, at } = setUp({ 'a.doc': 'text' });
  const during = () => {
    const original = at(Object.keys(folder.files()).find((path) => path.endsWith('a.doc')));
    fs.rmSync(original);
    fs.symlinkSync(join(outside, 'secret'), original);
  };
  expect((await bot.run({ during })).counts.converted).toBe(0);
  expect(visibleFiles(folder)).toEqual({});
  expect(fs.lstatSync(at('a.doc')).isSymbolicLink()).toBe(true);
});

test('a writer that still holds the file open gets no result for half of it', async () => {
  const { folder, bot, at } = setUp({ 'a.doc': 'half' });
  const writer = fs.openSync(at('a.doc'), 'a');
  await bot.run({ during: () => fs.writeSync(writer, ' and half') });
  fs.closeSync(writer);
  expect(visibleFiles(folder)).toEqual({ 'a.doc': 'half and half' });
});

test.skipIf(process.platform !== 'linux')('a name that is not UTF-8 keeps its bytes', async () => {
  const { bot, at } = setUp({});
  fs.writeFileSync(Buffer.from(at('caf\xe9.doc'), 'latin1'), 'text');
  await bot.run();
  expect(fs.readFileSync(Buffer.from(at('safe/caf\xe9-safe.pdf'), 'latin1'), 'utf8')).toBe(resultOf('text'));
});

test('an old file is done at once, an old empty one is rejected, and a time in the future only delays', async () => {
  const { folder, bot, at } = setUp({ 'old.doc': 'old', 'empty.doc': '', 'future.doc': 'future' });
  for (const name of ['old.doc', 'empty.doc']) fs.utimesSync(at(name), 1e9, 1e9);
  fs.utimesSync(at('future.doc'), 4e9, 4e9);
  expect((await bot.run({ 'settle-seconds': 600 })).seen).toEqual(['old']);
  expect(folder.files()['dangerzone/rejected/empty.doc.txt']).toContain('It is empty');
  expect((await bot.run({ 'settle-seconds': 0.001 })).seen).toEqual(['future']);
});

test('a file over 1 GB is rejected unread', async () => {
  const { bot, at } = setUp({ 'huge.doc': '' });
  fs.truncateSync(at('huge.doc'), 1_000_000_001);
  expect((await bot.run()).seen).toEqual([]);
  expect(fs.readFileSync(at('dangerzone/rejected/huge.doc.txt'), 'utf8')).toContain('too large');
});

test('folders are followed 32 deep, and no deeper', async () => {
  const { bot } = setUp({ [`${'d/'.repeat(32)}a.doc`]: 'deep', [`${'e/'.repeat(33)}a.doc`]: 'too deep' });
  const { log, ...ran } = await bot.run();
  expect(ran).toMatchObject({ seen: ['deep'], counts: { converted: 1, skipped: 1, strays: 0, failures: 0 } });
  expect(log).toContain('nested more than 32 deep');
});

test('a file that gets its sandbox killed three times is rejected', async () => {
  const { folder, bot } = setUp({ 'a.doc': 'hungry', 'b.doc': 'fine' });
  const during = (text) =>
    text === 'hungry' && Promise.reject(new SandsealError('unavailable', 'SANDBOX_FAILED', '137'));
  const codes = [];
  for (let run = 0; run < 4; run++) codes.push((await bot.run({ during })).code);
  expect(codes).toEqual([3, 3, 3, 0]);
  expect(folder.files()['dangerzone/rejected/a.doc.txt']).toContain('three times');
  expect(folder.namesIn('safe')).toEqual(['b-safe.pdf']);
});

test('an image that does not verify converts nothing, and gives exit code 1', async () => {
  const { folder, bot } = setUp({ 'a.doc': 'text' });
  const open = () => Promise.reject(new SandsealError('refused', 'NOT_INSTALLED', 'the image is not installed'));
  expect((await bot.run({ open })).code).toBe(1);
  expect(folder.files()).toEqual({ 'a.doc': 'text' });
});

test('a plan that somebody planted cannot send a file out of the folders of the bot', async () => {
  const job = 'dangerzone/processing/aaaaaaaaaaaa.bbbbbbbbbbbb';
  const plan = (result) =>
    JSON.stringify({
      format: 1,
      source: ['a.doc'],
      digests: {},
      targets: { original: ['dangerzone', 'processed', 'a.doc'], result },
    });
  const { folder, bot } = setUp({
    [`${job}/original/a.doc`]: 'text',
    [`${job}/result`]: 'evil',
    [`${job}/plan-1`]: plan(['safe', '..', '..', 'evil']),
    [`${job}/plan-2`]: plan(['evil']),
  });
  await bot.run({ 'lease-seconds': -1 });
  expect(visibleFiles(folder)).toEqual({ 'dangerzone/processed/a.doc': 'text', 'safe/a-safe.pdf': resultOf('text') });
});

test("a newer release's job, and what a person has put in processing/, are reported and kept", async () => {
  const job = 'dangerzone/processing/aaaaaaaaaaaa.bbbbbbbbbbbb';
  const files = {
    [`${job}/original/a.doc`]: 'text',
    [`${job}/plan-1`]: '{"format":2}',
    'dangerzone/processing/b.doc': 'b',
  };
  const { folder, bot } = setUp(files);
  const { log } = await bot.run({ 'lease-seconds': -1 });
  expect(log).toMatch(/no bot has put it there.*a newer sandseal-server/s);
  expect(Object.values(folder.files())).toEqual(expect.arrayContaining(Object.values(files)));
});

test('a damaged memory loses no work', async () => {
  const { folder, bot } = setUp({ 'a.doc': 'first' });
  await bot.run();
  fs.writeFileSync(join(bot.data, fs.readdirSync(bot.data)[0], 'memory.json'), '{"format":');
  folder.put('b.doc', 'second');
  expect(await bot.run()).toMatchObject({ code: 0, seen: ['second'] });
});
