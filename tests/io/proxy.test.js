import { once } from 'node:events';
import { createServer as createHttpServer, request as forward } from 'node:http';
import { connect, createServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { download } from '../../src/io/http/download.ts';
import { proxyFor } from '../../src/io/http/proxy.ts';
import { freePort, listen, serve } from '../support/server.js';
import { privateAuthority } from '../support/tls.js';

const hello = (_request, response) => response.end('hello');
const fetchText = (url, context) => text(download({ url }, 0, context));

function join(client, port) {
  const upstream = connect(port, '127.0.0.1').on('error', () => client.destroy());
  client.pipe(upstream).pipe(client);
}

// Both proxies send every name to loopback. `registry.test` resolves nowhere else.
async function httpProxy() {
  const names = [];
  const server = createHttpServer((request, response) => {
    const url = new URL(request.url);
    names.push(url.hostname);
    forward({ host: '127.0.0.1', port: url.port, path: url.pathname }, (answer) => answer.pipe(response)).end();
  }).on('connect', (request, client) => {
    const [name, port] = request.url.split(':');
    names.push(name);
    client.write('HTTP/1.1 200 OK\r\n\r\n');
    join(client, port);
  });
  return { ...(await listen(server)), names };
}

async function socksProxy() {
  const names = [];
  const server = createServer(async (client) => {
    await once(client, 'data');
    client.write(Buffer.from([5, 0]));
    const [command] = await once(client, 'data');
    names.push(command[3] === 3 ? command.toString('latin1', 5, 5 + command[4]) : 'an address');
    client.write(Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]));
    join(client, command.readUInt16BE(command.length - 2));
  });
  return { ...(await listen(server)), names };
}

describe.each([
  ['http', httpProxy],
  ['socks5', socksProxy],
  ['socks5h', socksProxy],
])('a proxy at %s://', (scheme, startProxy) => {
  test('carries HTTP and HTTPS, and resolves the name', async () => {
    const { caFile, create } = await privateAuthority();
    const [plain, secure, proxy] = await Promise.all([serve(hello), serve(hello, create), startProxy()]);
    const context = { caFile, env: { ALL_PROXY: `${scheme}://${proxy.host}` } };
    expect(await fetchText(`http://registry.test:${plain.port}/`, context)).toBe('hello');
    expect(await fetchText(`https://registry.test:${secure.port}/`, context)).toBe('hello');
    expect(proxy.names).toEqual(['registry.test', 'registry.test']);
    await expect(fetchText(`https://other.test:${secure.port}/`, context)).rejects.toMatchObject({ code: 'TLS' });
  });

  test('that is down is not bypassed, and its password is not shown', async () => {
    const server = await serve(hello);
    const env = { HTTPS_PROXY: `${scheme}://me:secret@127.0.0.1:${await freePort()}`, SANDSEAL_RETRIES: '0' };
    const error = await fetchText(server.url, { env }).catch((thrown) => thrown);
    expect(error).toMatchObject({ code: 'NETWORK', message: expect.stringContaining('through the proxy') });
    expect(error.message).not.toContain('secret');
    expect(server.connections()).toBe(0);
  });
});

test.each([
  ['a.example', 'https://a.example', false],
  ['.example', 'https://a.example', false],
  ['b.test, example', 'https://a.example', false],
  ['a.example:443', 'https://a.example', false],
  ['::1', 'http://[::1]:5000', false],
  ['*', 'https://a.example', false],
  ['a.example:444', 'https://a.example', true],
  ['ample', 'https://a.example', true],
  ['', 'http://127.0.0.1', true],
])('NO_PROXY=%s and %s: proxied is %s', (NO_PROXY, url, proxied) => {
  expect(proxyFor(new URL(url), { env: { NO_PROXY, ALL_PROXY: 'proxy.test:8080' } }) !== undefined).toBe(proxied);
});

test('a proxy that we cannot speak to is an error, not a direct connection', () => {
  expect(() => proxyFor(new URL('https://a.example'), { env: { https_proxy: 'socks4://proxy.test' } })).toThrow(
    'https_proxy is not',
  );
});
