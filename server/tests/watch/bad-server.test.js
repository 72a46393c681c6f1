// A server whose answers are wrong, or too much.
import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { assertOnlyTypedErrors, fuzzOptions, mutationsOf } from '../../../tests/support/fuzz.js';
import { listen, serve } from '../../../tests/support/server.js';
import { bytesOf, isPlainName, nameFrom, numbered, resultNames } from '../../src/watch/names.ts';
import { readPlan } from '../../src/watch/plan.ts';
import { decodeHref, encodePath, readMultistatus } from '../../src/watch/webdav/multistatus.ts';
import { botFor } from '../support/watch/bot.js';
import { startNextcloud } from '../support/watch/nextcloud.js';
import { proxyFor } from '../support/watch/proxy.js';

const entry = (href, type = '') =>
  `<response xmlns="DAV:"><href>${href}</href><propstat><prop><resourcetype>${type}</resourcetype>` +
  '<getcontentlength>4</getcontentlength></prop><status>HTTP/1.1 200 OK</status></propstat></response>';
const folderEntry = (href) => entry(href, '<collection/>');
const OPENING = '<multistatus xmlns="DAV:">';
const listing = (...entries) => `${OPENING}${entries.join('')}</multistatus>`;

async function proxiedFolder() {
  const cloud = await startNextcloud();
  const folder = cloud.folder('Hiring', {});
  const proxy = await proxyFor(folder.target);
  onTestFinished(() => [cloud, proxy].forEach((server) => void server.close()));
  return { folder, proxy, bot: botFor(proxy.target), top: new URL(proxy.target).pathname };
}

test('an href that leads out of the folder, or to another host, is reported and never asked for', async () => {
  const { folder, proxy, bot, top } = await proxiedFolder();
  const other = await serve((_, response) => response.end());
  onTestFinished(other.close);
  folder.put('a.doc', 'text');
  const hrefs = [
    `${other.url}${top}/bait.doc`,
    `//${other.host}${top}/bait2.doc`,
    `${top}/../bait.doc`,
    `${top}/%2e%2e/bait.doc`,
    `${top}/..%2fbait.doc`,
    `${top}2/bait.doc`,
    `${top}/bait%00.doc`,
    '/bait/',
  ];
  proxy.intercept = async (request, forward) => {
    const answer = await forward();
    if (request.url !== `${top}/`) return answer;
    const more = hrefs.map((href) => (href.endsWith('/') ? folderEntry(href) : entry(href))).join('');
    return { ...answer, body: String(answer.body).replace('</d:multistatus>', `${more}$&`) };
  };
  expect(await bot.run()).toMatchObject({ code: 1, seen: ['text'], counts: { skipped: hrefs.length } });
  expect(other.requests).toEqual([]);
  expect(proxy.requests.filter(({ url }) => url.includes('bait') || !url.startsWith(`${top}/`))).toEqual([]);
});

test('a redirect is not followed', async () => {
  const { proxy, bot } = await proxiedFolder();
  const other = await serve((_, response) => response.end());
  onTestFinished(other.close);
  proxy.intercept = () => ({ status: 307, headers: { location: other.url } });
  expect(await bot.run()).toMatchObject({ code: 3, log: expect.stringContaining('redirects are not followed') });
  expect(other.requests).toEqual([]);
});

test('folders that branch without end are given up, and their neighbour is converted', async () => {
  const { folder, proxy, bot } = await proxiedFolder();
  folder.put('endless/.keep', '');
  folder.put('z.doc', 'text');
  proxy.intercept = ({ url }, forward) =>
    url.includes('/endless/')
      ? { status: 207, body: listing(...['', 'a/', 'b/', 'c/'].map((name) => folderEntry(url + name))) }
      : forward();
  expect(await bot.run()).toMatchObject({ code: 1, seen: ['text'] });
  expect(proxy.requests.length).toBeLessThan(200);
});

test('a listing that never ends is given up', async () => {
  function* endless() {
    for (yield OPENING; ; ) yield '<response><href>/a</href></response>'.repeat(1000);
  }
  const server = await listen(createServer((_, response) => Readable.from(endless()).pipe(response.writeHead(207))));
  onTestFinished(server.close);
  expect(await botFor(server.url).run()).toMatchObject({ code: 3, log: expect.stringContaining('100,000 entries') });
});

test('a listing of another folder is refused', async () => {
  const { proxy, bot } = await proxiedFolder();
  proxy.intercept = () => ({ status: 207, body: listing(folderEntry('/elsewhere/')) });
  expect(await bot.run()).toMatchObject({ code: 3, log: expect.stringContaining('not of the folder') });
});

test.each([
  ['a DOCTYPE', [`<!DOCTYPE a [<!ENTITY b "c">]>${listing()}`], /DOCTYPE/],
  ['a login page', ['<html><br></html>'], /not well-formed/],
  ['deep nesting', ['<a>'.repeat(40)], /nested too deeply/],
  ['a long href', [listing(entry('a'.repeat(40_000)))], /too long/],
  ['a text without end', [OPENING, ...Array(20).fill('a'.repeat(65_536))], /too long/],
  ['too many bytes', [OPENING, Buffer.alloc(128_000_000)], /128 MB/],
])('a listing with %s is refused', async (_, chunks, message) => {
  const bytes = chunks.map((chunk) => (Buffer.isBuffer(chunk) ? chunk : Buffer.from(chunk)));
  await expect(readMultistatus(bytes)).rejects.toThrow(message);
});

test('a damaged listing or plan gives only typed errors', async () => {
  const valid = Buffer.from(listing(folderEntry('/a/'), entry('/a/b&amp;c')));
  expect((await readMultistatus([valid])).map(({ href }) => href)).toEqual(['/a/', '/a/b&c']);
  await assertOnlyTypedErrors(mutationsOf(valid), (bytes) => readMultistatus([bytes]));
  const plan = { format: 1, source: ['a'], digests: {}, targets: { original: ['dangerzone', 'rejected', 'a'] } };
  const stored = Buffer.from(JSON.stringify(plan));
  expect(await readPlan([stored])).toEqual(plan);
  await assertOnlyTypedErrors(mutationsOf(stored), (bytes) => readPlan([bytes]));
});

test('any name survives the way to a URL and back, and the names made from it fit in 250 bytes', () => {
  const anyBytes = fc.oneof(fc.uint8Array({ maxLength: 250, size: 'max' }), fc.string({ unit: 'grapheme' }));
  const names = anyBytes.map((bytes) => nameFrom(Buffer.from(bytes))).filter(isPlainName);
  const property = fc.property(names, (name) => {
    expect(decodeHref(encodePath(['top', name]), new URL('http://127.0.0.1/'))).toEqual(['top', name]);
    for (const made of [numbered(name, 12), ...resultNames(name, 12).flatMap(Object.values)]) {
      expect(isPlainName(made) && bytesOf(made).length <= 250).toBe(true);
    }
  });
  fc.assert(property, fuzzOptions());
});
