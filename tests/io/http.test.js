import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { download } from '../../src/io/http/download.ts';
import { retryAfterMs } from '../../src/io/http/patience.ts';
import { request } from '../../src/io/http/request.ts';
import { statusError } from '../../src/io/http/response.ts';
import { freePort, sendBytes, serve } from '../support/server.js';
import { privateAuthority } from '../support/tls.js';

const BYTES = randomBytes(100_000);
const fetchAll = (url, context = {}, offset = 0) => buffer(download({ url }, offset, context));
const redirectTo = (location) => (_request, response) => response.writeHead(307, { location }).end();

/** A server that answers each request with the next handler, and keeps to the last. */
const inTurn = (...handlers) => serve((...args) => (handlers.length > 1 ? handlers.shift() : handlers[0])(...args));
const send = (options) => (request, response) => sendBytes(request, response, BYTES, options);
const status = (code, headers, body) => (_request, response) => response.writeHead(code, headers).end(body);

describe.concurrent('a download', () => {
  test('that is cut asks only for the rest, as often as it makes progress', async () => {
    const cuts = [20_000, 40_000, 60_000, 80_000];
    const server = await inTurn(...cuts.map((cutAt) => send({ cutAt })), send());
    expect(await fetchAll(server.url)).toEqual(BYTES);
    expect(server.requests.slice(1).map(({ headers }) => headers.range)).toEqual(cuts.map((cut) => `bytes=${cut}-`));
  });

  test('is right from a server that ignores Range', async () => {
    const server = await inTurn(send({ cutAt: 60_000, ignoreRange: true }), send({ ignoreRange: true }));
    expect(await fetchAll(server.url, {}, 10)).toEqual(BYTES.subarray(10));
  });

  test('gives up on a server that never gets further', async () => {
    const server = await inTurn(send({ cutAt: 100, ignoreRange: true }));
    await expect(fetchAll(server.url)).rejects.toMatchObject({ code: 'NETWORK', exitCode: 3 });
  });

  test('refuses a range that skips bytes', async () => {
    const server = await inTurn(status(206, { 'content-range': 'bytes 50-99/100' }));
    await expect(fetchAll(server.url, {}, 10)).rejects.toThrow(/another range/);
  });

  test('outlasts a stall', async () => {
    const stall = (_request, response) =>
      response.writeHead(200, { 'content-length': BYTES.length }).write(BYTES.subarray(0, 10));
    const server = await inTurn(stall, send());
    expect(await fetchAll(server.url, { env: { SANDSEAL_TIMEOUT: '0.5' } })).toEqual(BYTES);
  });

  test('outlasts 429 and 5xx', async () => {
    const server = await inTurn(status(429, { 'retry-after': '0' }), status(502, {}, '<html>'), send());
    expect(await fetchAll(server.url)).toEqual(BYTES);
  });

  test('does not sit out a long Retry-After, but names it', async () => {
    const server = await inTurn(status(429, { 'retry-after': '3600' }));
    await expect(fetchAll(server.url)).rejects.toMatchObject({
      code: 'RATE_LIMITED',
      hint: expect.stringContaining('3600'),
    });
    expect(server.requests).toHaveLength(1);
  });
});

test('Retry-After is seconds or a date', () => {
  expect(retryAfterMs('2')).toBe(2000);
  expect(retryAfterMs(new Date(Date.now() + 3_600_000).toUTCString())).toBeGreaterThan(3_000_000);
  expect(retryAfterMs('soon')).toBe(0);
});

test('an error quotes the body as text, and hides the secrets in the URL', async () => {
  const server = await inTurn(status(400, {}, '<h1>Bad   gateway</h1>'));
  const error = await statusError(await request({ url: `http://me:secret@${server.host}/a?token=secret` }, {}));
  expect(error.message).toBe(`${server.url}/a answered 400: Bad gateway`);
});

test('a login follows a redirect within its origin only', async () => {
  const other = await inTurn(send());
  const first = await inTurn(redirectTo('/moved'), redirectTo(other.url));
  await buffer(download({ url: first.url, headers: { authorization: 'secret' } }, 0, {}));
  expect(first.requests.map(({ headers }) => headers.authorization)).toEqual(['secret', 'secret']);
  expect(other.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
});

test('a POST body does not follow a redirect to another origin', async () => {
  const other = await inTurn(send());
  const first = await inTurn(redirectTo(other.url));
  await expect(request({ url: first.url, method: 'POST', body: 'secret' }, {})).rejects.toMatchObject({
    code: 'BAD_REDIRECT',
  });
  expect(other.requests).toEqual([]);
});

test('redirects end, and never lead from HTTPS to HTTP', async () => {
  const loop = await inTurn(redirectTo('/'));
  await expect(fetchAll(loop.url)).rejects.toThrow(/more than 10 times/);
  const { caFile, create } = await privateAuthority();
  const secure = await serve(redirectTo(loop.url), create);
  await expect(fetchAll(`https://${secure.host}`, { caFile })).rejects.toThrow(/unsafe place/);
});

test('a private authority is trusted only when it is named', async () => {
  const { caFile, create } = await privateAuthority();
  const url = `https://${(await serve(send(), create)).host}`;
  await expect(fetchAll(url)).rejects.toMatchObject({ code: 'TLS', hint: expect.stringContaining('--ca-file') });
  expect(await fetchAll(url, { caFile })).toEqual(BYTES);
  expect(await fetchAll(url, { env: { SSL_CERT_FILE: caFile } })).toEqual(BYTES);
});

test('offline opens no connection', async () => {
  const server = await inTurn(send());
  await expect(fetchAll(server.url, { offline: true })).rejects.toMatchObject({ code: 'OFFLINE', exitCode: 3 });
  expect(server.connections()).toBe(0);
});

test('a closed port is "could not find out"', async () => {
  await expect(fetchAll(`http://127.0.0.1:${await freePort()}`)).rejects.toMatchObject({
    code: 'NETWORK',
    exitCode: 3,
  });
});
