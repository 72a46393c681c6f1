import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Feed } from '../../src/audit/feed.ts';
import { loadFeed } from '../../src/audit/feed-source.ts';
import { publicData, windowsVariants } from '../support/files.js';
import { assertOnlyTypedErrors, fuzzOptions, mutationsOf } from '../support/fuzz.js';
import { sendBytes, serve } from '../support/server.js';
import { BOTH, FEED, feedOf, fileWith, startDebian } from './debian.js';

const debian = await startDebian();
const [old, current] = [await debian.locked(), await debian.locked(BOTH)];
const parsed = (text) => new Feed(Buffer.from(text), 'f');

test.skipIf(!publicData('debian-tracker'))("the excerpt of the tracker's feed parses", () => {
  const bytes = readFileSync(join(publicData('debian-tracker'), 'excerpt.json'));
  const feed = parsed(bytes);
  for (const [source, issues] of Object.entries(JSON.parse(bytes))) {
    for (const release of ['buster', 'bookworm', 'sid']) {
      const states = Object.entries(issues).filter(([, { releases }]) => releases[release]);
      const expected = states.map(([id, { releases }]) => ({
        id,
        status: releases[release].status,
        fixed: releases[release].fixed_version,
      }));
      expect(feed.issuesOf(source, release)).toMatchObject(expected);
    }
  }
  feed.refuseUnlessItCovers('bookworm');
  expect(() => feed.refuseUnlessItCovers('wheezy')).toThrow('has nothing on');
});

test('any text in a description leaves the sources where they are', () => {
  const text = fc.string({ unit: fc.constantFrom('"', '\\', '{', '}', '[', ',', 'é', '\n'), minLength: 1 });
  const property = fc.property(text, (description) => {
    const feed = parsed(feedOf({ a: { one: { status: 'open' } }, b: { two: { status: 'open' } } }, description));
    expect(feed.issuesOf('b', 'trixie')).toMatchObject([{ id: 'two', description }]);
  });
  fc.assert(property, fuzzOptions(200));
});

test('a feed is refused wherever it is cut, and damage gives only typed errors', async () => {
  for (let length = 0; length < FEED.length; length++)
    expect(() => parsed(FEED.slice(0, length))).toThrow(/cut short|empty/);
  await assertOnlyTypedErrors(mutationsOf(Buffer.from(FEED)), (bytes) => parsed(bytes).issuesOf('tls', 'trixie'));
});

test('an empty list of releases is none, and an unknown status is not harmless', () => {
  const issues = {
    a: { releases: [] },
    b: { releases: { sid: { status: 'new' } } },
    c: { releases: { sid: { status: 'resolved' } } },
  };
  expect(
    parsed(JSON.stringify({ x: issues }))
      .issuesOf('x', 'sid')
      .map(({ status }) => status),
  ).toEqual(['undetermined', 'undetermined']);
  expect(parsed(FEED).issuesOf('constructor', 'trixie')).toEqual([]);
});

test('a file may be compressed, or saved by a Windows editor', async () => {
  for (const [, bytes] of [['gzip', gzipSync(FEED)], ...windowsVariants(JSON.stringify(JSON.parse(FEED), null, 1))]) {
    expect((await loadFeed({ feed: fileWith(bytes) }, {})).feed.issuesOf('tls', 'trixie')).toHaveLength(6);
  }
  await expect(loadFeed({ feed: 'no-such-feed.json' }, {})).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' });
});

describe('a bad feed is never a clean result', () => {
  test.each([
    ['is cut short', FEED.slice(0, -1)],
    ['is cut short', gzipSync(FEED).subarray(0, -10)],
    ['is a web page', '<html><h1>502 Bad Gateway</h1></html>'],
    ['is empty', ''],
    ['is empty', '{}\n'],
    ["is not the tracker's JSON", '{"error": "try later"}'],
    ["is not the tracker's JSON", '[]'],
    ['has more text after its end', FEED + FEED],
    ['nests deeper', `{"a":{"b":${'['.repeat(100)}`],
    ['has a damaged entry', FEED.replace('"CVE-2026-3000":{', '"CVE-2026-3000":1,"x":{')],
    ['has nothing on Debian trixie', FEED.replaceAll('"releases":{"trixie"', '"releases":{"forky"')],
  ])('one that %s', async (text, content) => {
    const server = await serve((_request, response) => response.end(content));
    for (const feed of [fileWith(content), server.url]) {
      await expect(debian.audit(current, { feed })).rejects.toMatchObject({
        exitCode: 3,
        message: expect.stringContaining(text),
      });
    }
  });

  test('one whose connection is cut', async () => {
    const server = await serve((request, response) => sendBytes(request, response, Buffer.from(FEED), { cutAt: 100 }));
    await expect(debian.audit(current, { feed: server.url })).rejects.toMatchObject({ code: 'BAD_FEED', exitCode: 3 });
  });

  test('an error status, though changelogs may still show that a fix is waiting', async () => {
    const { url: feed } = await serve((_request, response) => response.writeHead(503).end('Maintenance'));
    await expect(debian.audit(current, { feed })).rejects.toMatchObject({ code: 'BAD_FEED', exitCode: 3 });
    expect(await debian.audit(old, { feed })).toMatchObject({ fixesWaiting: true, basis: { kind: 'changelogs' } });
  });
});

test("the default is Debian's tracker, and changelogs serve when it is out of reach", async () => {
  const context = debian.context();
  // Every connection beyond loopback goes to a closed port here.
  expect(context.env.HTTPS_PROXY).toBe('http://127.0.0.1:1');
  const result = await debian.audit(current, { feed: undefined }, context);
  expect(result).toMatchObject({ fixesWaiting: false, basis: { kind: 'changelogs' } });
  for (const said of [context.warnings, result.notes])
    expect(said).toEqual([expect.stringContaining('security-tracker.debian.org')]);
});

test('a copy is kept while the server calls it current, and a bad answer does not replace it', async () => {
  const modified = 'Tue, 01 Dec 2026 10:00:00 GMT';
  let broken = false;
  const server = await serve((request, response) => {
    if (broken) return response.writeHead(200, { 'last-modified': modified }).end('<html>');
    if (request.headers['if-modified-since'] === modified) return response.writeHead(304).end();
    return response.writeHead(200, { 'last-modified': modified, 'content-encoding': 'gzip' }).end(gzipSync(FEED));
  });
  const context = debian.context();
  const load = async () => (await loadFeed({ feed: `${server.url}/json?token=secret` }, context)).feed;
  const loadsWhole = async () =>
    expect(await load()).toMatchObject({ name: `${server.url}/json`, date: '2026-12-01T10:00:00Z' });
  await loadsWhole();
  broken = true;
  await expect(load()).rejects.toMatchObject({ code: 'BAD_FEED' });
  broken = false;
  await loadsWhole();
  const [file] = readdirSync(join(context.cache, 'audit')).map((name) => join(context.cache, 'audit', name));
  writeFileSync(file, readFileSync(file).subarray(0, 200));
  await loadsWhole();
  expect(server.requests.map(({ headers }) => 'if-modified-since' in headers)).toEqual([false, true, true, false]);
});
