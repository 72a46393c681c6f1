// What holds wherever the folder is. Each place runs all of it.
import { statSync } from 'node:fs';
import { dirname } from 'node:path';
import { SandsealError } from 'sandseal';
import { beforeAll, expect, test } from 'vitest';
import { botFor } from '../support/watch/bot.js';
import { resultOf, WARNING } from '../support/watch/converter.js';
import { localFolder, PLACES, putAll, visibleFiles } from '../support/watch/folders.js';
import { runTrial } from '../support/watch/trial.js';

const inProcessing = (folder) => Object.keys(folder.files()).filter((path) => path.includes('/original/'));
const brokenSandbox = () => Promise.reject(new SandsealError('unavailable', 'SANDBOX_FAILED', 'podman is broken'));

/** Returns a function that gives the started place. `seeds` are for `runTrial`. */
export function scenarios(kind, seeds) {
  let place;
  beforeAll(async () => {
    place = await PLACES[kind]();
    return place.stop;
  });

  async function setUp(files) {
    const folder = await place.newFolder();
    await putAll(folder, files);
    return { folder, bot: botFor(folder.target) };
  }

  test('a document goes through processing/ to processed/, and its result to safe/', async () => {
    const { folder, bot } = await setUp({ 'Candidate 42/resume.docx': 'my life' });
    let meanwhile;
    const { code } = await bot.run({ during: () => (meanwhile = folder.files()) });
    const copies = Object.keys(meanwhile).filter((path) => meanwhile[path] !== '');
    expect(copies).toEqual([expect.stringMatching(/^dangerzone\/processing\/.*\/Candidate 42\/resume\.docx$/)]);
    expect(code).toBe(0);
    expect(visibleFiles(folder)).toEqual({
      'safe/Candidate 42/resume-safe.pdf': resultOf('my life'),
      'dangerzone/processed/Candidate 42/resume.docx': 'my life',
    });
    expect(folder.namesIn('dangerzone/processing')).toEqual([]);
    expect(await bot.run()).toMatchObject({ code: 0, opened: 0 });
  });

  test('a bad file is rejected alone, and it and a result with warnings each get a note', async () => {
    const { folder, bot } = await setUp({ 'A/1.doc': 'FAIL CORRUPT_DOCUMENT', 'A/2.doc': 'WARN', 'A/3.doc': 'fine' });
    expect(await bot.run()).toMatchObject({ code: 0, counts: { converted: 2, rejected: 1 } });
    expect(visibleFiles(folder)).toEqual({
      'dangerzone/rejected/A/1.doc': 'FAIL CORRUPT_DOCUMENT',
      'dangerzone/rejected/A/1.doc.txt': expect.stringMatching(/^(?!.*sandbox says).*It is damaged/s),
      'dangerzone/processed/A/2.doc': 'WARN',
      'dangerzone/processed/A/3.doc': 'fine',
      'safe/A/2-safe.pdf': resultOf('WARN'),
      'safe/A/2-safe.pdf.txt': expect.stringContaining(WARNING),
      'safe/A/3-safe.pdf': resultOf('fine'),
    });
  });

  test('no original and no result replaces another', async () => {
    const { folder, bot } = await setUp({ 'resume.docx': 'first', 'resume.odt': 'other', 'bad.doc': 'FAIL ONE' });
    await bot.run();
    await putAll(folder, { 'resume.docx': 'second', 'bad.doc': 'FAIL TWO' });
    expect((await bot.run()).code).toBe(0);
    expect(visibleFiles(folder)).toEqual({
      'dangerzone/processed/resume.docx': 'first',
      'dangerzone/processed/resume.odt': 'other',
      'dangerzone/processed/resume (2).docx': 'second',
      'safe/resume-safe.pdf': resultOf('first'),
      'safe/resume-odt-safe.pdf': resultOf('other'),
      'safe/resume (2)-safe.pdf': resultOf('second'),
      'dangerzone/rejected/bad.doc': 'FAIL ONE',
      'dangerzone/rejected/bad.doc.txt': expect.stringContaining('ONE'),
      'dangerzone/rejected/bad (2).doc': 'FAIL TWO',
      'dangerzone/rejected/bad (2).doc.txt': expect.stringContaining('TWO'),
    });
  });

  test('a folder may have the name of an earlier file', async () => {
    const { folder, bot } = await setUp({ 'dangerzone/processed/notes': 'earlier', 'notes/a.doc': 'later' });
    await bot.run();
    expect(visibleFiles(folder)).toEqual({
      'dangerzone/processed/notes': 'earlier',
      'dangerzone/processed/notes (2)/a.doc': 'later',
      'safe/notes/a-safe.pdf': resultOf('later'),
    });
  });

  test('awkward names keep their spelling, and long ones are shortened only for the result', async () => {
    const stems = ['#1 100% R&D?', '%2e%2e%2f%41', `<a> "b" 'c' +;=`, 'резюме 履歴書 سيرة 🙂', '-rf', ' space'];
    // Nextcloud takes no control character and no backslash.
    if (kind !== 'nextcloud') stems.push('two\nlines', 'back\\slash', 'e\u0301');
    const long = ['a', 'b'].map((end) => `${'é'.repeat(122)}${end}.docx`);
    const paths = [...stems.map((stem) => `${stem}/${stem}.doc`), ...long];
    const { folder, bot } = await setUp(Object.fromEntries(paths.map((path) => [path, path])));
    const { code, log } = await bot.run();
    expect(code, log).toBe(0);
    const files = visibleFiles(folder);
    expect(long.map((name) => Buffer.byteLength(name))).toEqual([250, 250]);
    for (const path of paths) expect(files[`dangerzone/processed/${path}`]).toBe(path);
    for (const stem of stems) expect(files[`safe/${stem}/${stem}-safe.pdf`]).toBe(resultOf(`${stem}/${stem}.doc`));
    expect(Object.values(files).sort()).toEqual([...paths, ...paths.map(resultOf)].sort());
  });

  test('files that are fresh, empty, hidden or partial are left alone', async () => {
    const waiting = { 'empty.doc': '', '.hidden': 'x', '~$resume.docx': 'x', 'big.pdf.crdownload': 'x' };
    const { folder, bot } = await setUp({ ...waiting, 'fresh.doc': 'half' });
    expect(await bot.run({ 'settle-seconds': 600 })).toMatchObject({ code: 0, opened: 0, counts: { waiting: 2 } });
    expect((await bot.run()).seen).toEqual(['half']);
    expect(folder.files()).toMatchObject(waiting);
  });

  test('a file that grows after it was listed is left alone', async () => {
    const { folder, bot } = await setUp({ 'a.doc': 'first', 'b.doc': 'half' });
    expect((await bot.run({ during: () => folder.put('b.doc', 'half and half') })).seen).toEqual(['first']);
    expect((await bot.run()).seen).toEqual(['half and half']);
  });

  test('a file that changes while it is converted is done again', async () => {
    const { folder, bot } = await setUp({ 'A/a.doc': 'old' });
    await bot.run({ during: () => folder.put(inProcessing(folder)[0], 'new') });
    expect(visibleFiles(folder)).toEqual({ 'A/a.doc': 'new' });
    await bot.run();
    expect(visibleFiles(folder)).toEqual({
      'dangerzone/processed/A/a.doc': 'new',
      'safe/A/a-safe.pdf': resultOf('new'),
    });
  });

  test('a dry run changes nothing', async () => {
    const { folder, bot } = await setUp({ 'A/a.doc': 'text' });
    const { log, ...ran } = await bot.run({ dryRun: true, 'log-names': true });
    expect(ran).toMatchObject({ code: 0, opened: 0 });
    expect(log).toMatch(/"A\/a.doc".*would be converted/);
    expect([folder.namesIn(''), folder.files()]).toEqual([['A'], { 'A/a.doc': 'text' }]);
  });

  test('a foreign or altered file in safe/ is reported and left there, and a copied result is not', async () => {
    const { folder, bot } = await setUp({ 'A/a.doc': 'text' });
    await bot.run();
    await folder.put('safe/Shortlist/copy.pdf', resultOf('text'));
    expect((await bot.run()).code).toBe(0);
    const foreign = { 'safe/A/a-safe.pdf': resultOf('evil'), 'safe/A/b-safe.pdf': 'evil', 'safe/.hidden.exe': 'evil' };
    await putAll(folder, foreign);
    const [first, second] = [await bot.run(), await bot.run()];
    expect(first.log.match(/not made by the bot/g)).toHaveLength(3);
    expect(second.log).not.toContain('not made by the bot');
    for (const ran of [first, second]) expect(ran).toMatchObject({ code: 1, counts: { strays: 3 } });
    expect(folder.files()).toMatchObject(foreign);
  });

  test('a broken sandbox rejects nothing, however often it fails', async () => {
    const { folder, bot } = await setUp({ 'a.doc': 'text' });
    expect((await bot.run({ open: brokenSandbox })).code).toBe(3);
    expect(folder.files()).toEqual({ 'a.doc': 'text' });
    for (let run = 0; run < 4; run++) expect((await bot.run({ during: brokenSandbox })).code).toBe(3);
    expect(await bot.run()).toMatchObject({ code: 0, counts: { converted: 1 } });
  });

  test("a bot leaves another's job alone until its lease ends, and the former owner then publishes nothing", async () => {
    const { folder, bot } = await setUp({ 'a.doc': 'text' });
    const other = botFor(folder.target);
    const runs = [];
    async function during() {
      runs.push(await other.run(), await bot.run(), await other.run({ 'lease-seconds': -1 }));
    }
    expect((await bot.run({ during })).counts.converted).toBe(0);
    expect(runs.map(({ seen }) => seen)).toEqual([[], [], ['text']]);
    expect(visibleFiles(folder)).toEqual({ 'dangerzone/processed/a.doc': 'text', 'safe/a-safe.pdf': resultOf('text') });
    expect(folder.namesIn('dangerzone/processing')).toEqual([]);
  });

  test('two bots at once convert each document once', async () => {
    const texts = Array.from({ length: 8 }, (_, number) => `text ${number}`);
    const { folder, bot } = await setUp(Object.fromEntries(texts.map((text) => [`A/${text}.doc`, text])));
    const bots = [bot, botFor(folder.target)];
    const runs = await Promise.all(bots.map((one) => one.run()));
    // A server may tell one of them that a file is locked.
    for (const one of bots) runs.push(await one.run());
    expect(runs.flatMap(({ seen }) => seen).sort()).toEqual(texts);
    expect(runs.slice(2).map(({ code }) => code)).toEqual([0, 0]);
    expect(Object.values(visibleFiles(folder)).sort()).toEqual([...texts, ...texts.map(resultOf)].sort());
  });

  test('local copies are private and gone afterwards, and no name is logged or kept', async () => {
    const { bot } = await setUp({ 'Jane Doe/secret.doc': 'text', 'Jane Doe/bad.doc': 'FAIL TIMEOUT' });
    const modes = [];
    const during = (_, { input }) => modes.push(...[input, dirname(input)].map((path) => statSync(path).mode & 0o077));
    const { log } = await bot.run({ during, 'log-level': 'debug' });
    expect(modes).toEqual([0, 0, 0, 0]);
    expect(log).not.toMatch(/Jane|secret|of the bot/);
    const kept = localFolder(bot.data).files();
    expect(Object.keys(kept).map((path) => path.split('/')[1])).toEqual(['memory.json', 'name']);
    expect(JSON.stringify(kept)).not.toMatch(/Jane|secret/);
  });

  test.each(seeds)('after the kill or fault of seed %i, one more run files everything once', (seed) =>
    runTrial(place, seed),
  );

  return () => place;
}
