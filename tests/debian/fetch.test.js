import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { fetchPackages } from '../../src/debian/fetch.ts';
import { sha256Hex } from '../../src/io/digest.ts';
import { flipByte, tempDir } from '../support/files.js';
import { sendBytes, serve } from '../support/server.js';

const bytes = Buffer.from('0123456789'.repeat(1000));
const pool = {
  name: 'a',
  version: '1',
  archive: 'debian',
  path: 'pool/a.deb',
  sha256: sha256Hex(bytes),
  size: bytes.length,
};
const date = '2025-03-01T00:00:00Z';
const honest = () => serve((request, response) => sendBytes(request, response, bytes));
const empty = () => serve((_request, response) => response.writeHead(404).end());

function setUp(snapshot) {
  const warnings = [];
  const env = { SANDSEAL_SNAPSHOT_URL: snapshot?.url ?? 'http://127.0.0.1:1', SANDSEAL_RETRIES: '1' };
  const context = {
    cache: tempDir(),
    env,
    onProgress: ({ type, message }) => type === 'warning' && warnings.push(message),
  };
  const fetch = (servers, more, packages = [pool]) =>
    fetchPackages(packages, { date, mirrors: servers.map(({ url }) => url) }, { ...context, ...more });
  return { fetch, warnings, cached: () => readdirSync(join(context.cache, 'debian/packages')) };
}

test('a package is fetched once, and then works offline', async () => {
  const [mirror, { fetch }] = [await honest(), setUp()];
  await expect(fetch([mirror], { offline: true })).rejects.toMatchObject({
    code: 'OFFLINE',
    message: expect.stringContaining('package a 1'),
  });
  const [file] = await fetch([mirror]);
  expect(readFileSync(file)).toEqual(bytes);
  expect(await fetch([mirror], { offline: true })).toEqual([file]);
  expect(mirror.requests).toHaveLength(1);
});

test('a damaged copy in the cache is refused offline, and replaced online', async () => {
  const [mirror, { fetch }] = [await honest(), setUp()];
  flipByte((await fetch([mirror]))[0]);
  await expect(fetch([mirror], { offline: true })).rejects.toMatchObject({ exitCode: 1 });
  expect(readFileSync((await fetch([mirror]))[0])).toEqual(bytes);
});

test.each([
  ['changed', Buffer.from(bytes).fill(0, 5, 6)],
  ['truncated', bytes.subarray(1)],
  ['longer', Buffer.concat([bytes, bytes])],
])('a %s package is refused, unless another source has the right one', async (_name, wrong) => {
  const liar = await serve((_request, response) => response.end(wrong));
  const { fetch, warnings, cached } = setUp();
  await expect(fetch([liar])).rejects.toMatchObject({ code: 'DIGEST_MISMATCH', exitCode: 1 });
  expect(cached()).toEqual([]);
  expect(readFileSync((await fetch([liar, await honest()]))[0])).toEqual(bytes);
  expect(warnings).toEqual([expect.stringContaining(liar.url)]);
});

test('what the mirror has dropped comes from a snapshot service that throttles and breaks off', async () => {
  const snapshot = await serve((request, response) => {
    const turn = snapshot.requests.length;
    if (turn <= 2) return response.writeHead(turn === 1 ? 429 : 503).end();
    return sendBytes(request, response, bytes, { cutAt: turn === 3 ? 4000 : undefined });
  });
  const [file] = await setUp(snapshot).fetch([await empty()], {}, [{ ...pool, archive: 'debian-security' }]);
  expect(readFileSync(file)).toEqual(bytes);
  expect(snapshot.requests.at(-1)).toMatchObject({
    url: '/archive/debian-security/20250301T000000Z/pool/a.deb',
    headers: { range: 'bytes=4000-' },
  });
});

test('the next source finishes what one began', async () => {
  const failing = await serve((request, response) =>
    request.headers.range ? response.writeHead(500).end() : sendBytes(request, response, bytes, { cutAt: 3000 }),
  );
  const next = await honest();
  await setUp().fetch([failing, next]);
  expect(next.requests).toMatchObject([{ headers: { range: 'bytes=3000-' } }]);
});

test('a mirror may be a folder', async () => {
  const url = pathToFileURL(tempDir({ 'pool/a.deb': bytes })).href;
  expect(readFileSync((await setUp().fetch([{ url: tempDir() }, { url }]))[0])).toEqual(bytes);
});

test('a package that no source has names every source', async () => {
  const [mirror, snapshot] = [await empty(), await empty()];
  const error = await setUp(snapshot)
    .fetch([mirror])
    .catch((thrown) => thrown);
  expect(error).toMatchObject({ code: 'NO_SOURCE', exitCode: 3 });
  for (const { url } of [mirror, snapshot]) expect(error.message).toContain(url);
});
