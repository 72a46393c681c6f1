import { createHash } from 'node:crypto';
import { describe, expect, onTestFinished, test } from 'vitest';
import { until } from '../support/client.js';
import { botFor } from '../support/watch/bot.js';
import { resultOf } from '../support/watch/converter.js';
import { visibleFiles } from '../support/watch/folders.js';
import { idleRequests } from '../support/watch/idle.js';
import { startNextcloud } from '../support/watch/nextcloud.js';
import { proxyFor } from '../support/watch/proxy.js';
import { scenarios } from './scenarios.js';

const DONE = { 'dangerzone/processed/a.doc': 'text', 'safe/a-safe.pdf': resultOf('text') };

async function setUp(share = {}) {
  const cloud = await startNextcloud();
  onTestFinished(cloud.close);
  const folder = cloud.folder('Hiring', share);
  folder.put('a.doc', 'text');
  return { cloud, folder, bot: botFor(folder.target) };
}

const place = scenarios('nextcloud', [2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]);

test('a pass with nothing to do makes as many requests with 200 documents as with 10', async () => {
  expect(await idleRequests(place().newFolder(), 10)).toBe(2);
  expect(await idleRequests(place().newFolder(), 200)).toBe(2);
});

describe('--shares', () => {
  test("finds every received share, also below the top, and leaves the account's own files", async () => {
    const { cloud, folder } = await setUp();
    const [nested, own] = [cloud.folder('Shared/2026/Board', {}), cloud.folder('Documents')];
    for (const one of [nested, own]) one.put('a.doc', 'text');
    const bot = botFor(cloud.url, { shares: true });
    expect((await bot.run()).code).toBe(0);
    expect([folder, nested, own].map(visibleFiles)).toEqual([DONE, DONE, { 'a.doc': 'text' }]);

    const later = cloud.folder('Documents/Later', {});
    later.put('a.doc', 'text');
    await bot.run();
    expect(visibleFiles(later)).toEqual(DONE);
  });

  test.each(['/remote.php/dav', '/remote.php/webdav/', '/remote.php/dav/files/5f1c-77a0'])('takes %s', async (path) => {
    const { cloud, folder } = await setUp();
    await botFor(cloud.url + path, { shares: true }).run();
    expect(visibleFiles(folder)).toEqual(DONE);
  });

  test.each(['create', 'delete', 'download'])('a share without the right to %s is reported once', async (right) => {
    const { cloud, folder } = await setUp();
    const lacking = cloud.folder('Archive', { [right]: false });
    for (const name of ['a.doc', 'b.doc']) lacking.put(name, 'text');
    const bot = botFor(cloud.url, { shares: true });
    const runs = [await bot.run(), await bot.run()];
    expect(runs.map(({ code, log }) => [code, log.match(/"warn"/g)?.length, log.includes('"error"')])).toEqual([
      [1, 1, false],
      [0, undefined, false],
    ]);
    expect(runs[1].opened).toBe(0);
    expect([lacking.namesIn(''), visibleFiles(folder)]).toEqual([['a.doc', 'b.doc'], DONE]);
    lacking.share[right] = true;
    expect((await bot.run()).counts.converted).toBe(2);
  });

  test('says so if there is no Nextcloud', async () => {
    const { cloud } = await setUp();
    await expect(botFor(`${cloud.url}/blog`, { shares: true }).run()).rejects.toThrow('there is no Nextcloud');
  });
});

test('a wrong password is sent once', async () => {
  const { cloud, bot } = await setUp();
  const running = bot.run({ once: false, env: { SANDSEAL_WEBDAV_PASSWORD: 'wrong' } });
  await expect(running).rejects.toMatchObject({ code: 'LOGIN_REFUSED', exitCode: 2 });
  expect(cloud.requests).toHaveLength(1);
});

test("the server's time of upload counts, and not the time that the client claims", async () => {
  const { folder, bot } = await setUp();
  folder.put('a.doc', 'text', 1e9);
  expect((await bot.run({ 'settle-seconds': 600 })).seen).toEqual([]);
  folder.node('a.doc').uploadTime -= 601;
  expect((await bot.run({ 'settle-seconds': 600 })).seen).toEqual(['text']);
});

test('a locked file waits, and its neighbour does not', async () => {
  const { folder, bot } = await setUp();
  folder.put('b.doc', 'other');
  folder.node('a.doc').isLocked = true;
  expect(await bot.run()).toMatchObject({ code: 0, seen: ['other'], counts: { waiting: 1 } });
  folder.node('a.doc').isLocked = false;
  await bot.run();
  expect(folder.files()).toMatchObject(DONE);
});

test('maintenance that begins during each of four conversions rejects nothing', async () => {
  const { cloud, folder, bot } = await setUp();
  for (let run = 0; run < 4; run++) {
    expect(await bot.run({ during: () => (cloud.isInMaintenance = true) })).toMatchObject({ code: 3, seen: ['text'] });
    cloud.isInMaintenance = false;
  }
  expect((await bot.run()).code).toBe(0);
  expect(visibleFiles(folder)).toEqual(DONE);
});

test.each([
  ['a folder', 5],
  ['the result', 15_000],
])('a quota with no room for %s makes the file wait', async (_, quota) => {
  const { folder, bot } = await setUp({ quota });
  const text = 'x'.repeat(10_000);
  folder.put('a.doc', text);
  for (let run = 0; run < 4; run++)
    expect(await bot.run()).toMatchObject({ code: 3, log: expect.stringContaining('quota') });
  folder.share.quota = undefined;
  expect((await bot.run()).code).toBe(0);
  expect(visibleFiles(folder)).toEqual({ 'dangerzone/processed/a.doc': text, 'safe/a-safe.pdf': resultOf(text) });
});

test('a file that is put back replaces no newer one, even if the server ignores Overwrite', async () => {
  const { folder } = await setUp();
  const proxy = await proxyFor(folder.target);
  onTestFinished(proxy.close);
  proxy.intercept = (request, forward) => {
    delete request.headers.overwrite;
    return forward();
  };
  function during() {
    const claimed = Object.keys(folder.files()).find((path) => path.endsWith('/original/a.doc'));
    folder.put(claimed, 'edited');
    folder.put('a.doc', 'newer');
  }
  await botFor(proxy.target).run({ during });
  expect(visibleFiles(folder)).toEqual({ 'a.doc': 'newer', 'a (2).doc': 'edited' });
});

test('one file that the bot may not move holds up neither its jobs nor the check of safe/', async () => {
  const { cloud, folder, bot } = await setUp();
  await bot.run({ during: () => (cloud.isInMaintenance = true) });
  cloud.isInMaintenance = false;
  cloud.folder('Hiring/Rules', { delete: false }).put('rules.doc', 'fixed');
  folder.put('safe/foreign.pdf', 'evil');
  expect((await bot.run()).counts).toMatchObject({ converted: 1, skipped: 1, strays: 1, failures: 0 });
  expect(folder.files()).toMatchObject({ ...DONE, 'Rules/rules.doc': 'fixed' });
});

test.each([true, false])('a bot keeps renewing its lease where the right to edit is %s', async (update) => {
  const { folder, bot } = await setUp({ update });
  const versions = new Set();
  const during = () =>
    until(() => {
      const alive = Object.keys(folder.files()).find((path) => path.endsWith('/alive'));
      if (alive) versions.add(folder.node(alive).etag);
      return versions.size > 1;
    });
  expect((await bot.run({ during, 'lease-seconds': 0.2 })).code).toBe(0);
  expect(visibleFiles(folder)).toEqual(DONE);
});

test('a large result goes up in parts', async () => {
  const { cloud, folder, bot } = await setUp();
  const text = '0123456789a'.repeat(5_000_000);
  folder.put('a.doc', text);
  cloud.maxBodyBytes = 50_000_000;
  expect((await bot.run()).code).toBe(0);
  const digestOf = (data) => createHash('sha256').update(data).digest('hex');
  expect(digestOf(folder.node('safe/a-safe.pdf').data)).toBe(digestOf(resultOf(text)));
  expect(cloud.uploads.children.size).toBe(0);
});

test('a result that the server will never take rejects the file', async () => {
  const { cloud, folder, bot } = await setUp();
  folder.put('a.doc', 'x'.repeat(2000));
  cloud.maxBodyBytes = 1000;
  await bot.run();
  expect(folder.files()['dangerzone/rejected/a.doc.txt']).toContain('RESULT_TOO_LARGE');
});

describe('between two requests', () => {
  async function setUpWith(isMoment, act) {
    const { folder } = await setUp();
    const proxy = await proxyFor(folder.target);
    onTestFinished(proxy.close);
    proxy.intercept = async (request, forward) => {
      if (!isMoment(request)) return forward();
      proxy.intercept = undefined;
      return act(folder, forward);
    };
    return { folder, bot: botFor(proxy.target) };
  }
  const isPublishing = ({ method, url }) => method === 'MOVE' && url.endsWith('/result');
  const staged = (folder, name) => Object.keys(folder.files()).find((path) => path.endsWith(name));

  test("somebody takes the result's name, and keeps it", async () => {
    const { folder, bot } = await setUpWith(isPublishing, (folder, forward) => {
      folder.put('safe/a-safe.pdf', 'theirs');
      return forward();
    });
    expect((await bot.run()).counts).toMatchObject({ converted: 1, strays: 1 });
    expect(folder.files()).toMatchObject({ 'safe/a-safe.pdf': 'theirs', 'safe/a-doc-safe.pdf': resultOf('text') });
  });

  test('the original changes as its result is published, which is then taken back', async () => {
    const { folder, bot } = await setUpWith(isPublishing, (folder, forward) => {
      folder.put(staged(folder, '/a.doc'), 'new!');
      return forward();
    });
    await bot.run();
    expect(visibleFiles(folder)).toEqual({ 'a.doc': 'new!' });
  });

  test('a waiting result is altered during an outage, and is not published', async () => {
    const { folder, bot } = await setUpWith(isPublishing, () => ({ status: 503 }));
    await bot.run();
    folder.put(staged(folder, '/result'), resultOf('evil'));
    await bot.run();
    expect(visibleFiles(folder)).toEqual({ 'a.doc': 'text' });
  });
});
