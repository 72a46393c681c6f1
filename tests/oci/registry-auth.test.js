import { chmodSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { copyImage, getManifest } from '../../src/oci/operations.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { findCredentials } from '../../src/oci/registry/credentials.ts';
import { tempDir, windowsVariants } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { mockRegistry } from '../support/mock-registry.js';
import { sendJson, serve } from '../support/server.js';

const base64 = (text) => Buffer.from(text).toString('base64');
const GOOD_LOGIN = `Basic ${base64('me:pass:word')}`;

function contextWith(config, env = {}) {
  const folder = tempDir({
    'auth.json': typeof config === 'string' || Buffer.isBuffer(config) ? config : JSON.stringify(config),
  });
  const warnings = [];
  const onProgress = (event) => event.type === 'warning' && warnings.push(event.message);
  return { env: { ...process.env, REGISTRY_AUTH_FILE: `${folder}/auth.json`, ...env }, onProgress, warnings };
}
const loginTo = (host, login) => contextWith({ auths: { [host]: { auth: base64(login) } } });

/** A registry behind a token service. A token is good for `uses` requests. */
async function guarded({ isPublic = false, uses = Infinity } = {}) {
  const registry = await mockRegistry();
  const reference = `${registry.host}/acme/app`;
  const image = await makeImage(reference, { layers: [{ a: '1' }, { b: '2' }] });
  const tokens = new Map();
  const service = await serve((request, response) => {
    const { authorization } = request.headers;
    const loggedIn = authorization === GOOD_LOGIN || `${request.body}`.includes('refresh_token=refresh');
    if (!loggedIn && (authorization || !isPublic)) return sendJson(response, 403, { errors: [{ message: 'denied' }] });
    const token = `t${tokens.size}`;
    tokens.set(`Bearer ${token}`, { left: uses, mayPush: loggedIn && request.url.includes('push') });
    return sendJson(response, 200, request.method === 'POST' ? { access_token: token } : { token });
  });
  registry.intercept = (request, response) => {
    const grant = tokens.get(request.headers.authorization);
    if (grant && grant.left-- > 0 && (grant.mayPush || ['GET', 'HEAD'].includes(request.method))) return false;
    return response.writeHead(401, { 'www-authenticate': `Bearer realm="${service.url}/token",service="test"` }).end();
  };
  return { registry, service, reference, ...image };
}

test('a stored login gets a token that can push', async () => {
  const { registry, service, reference, digest } = await guarded();
  const copy = (context) => copyImage({ source: reference, destination: `${registry.host}/acme/new` }, context);
  expect((await copy(loginTo(registry.host, 'me:pass:word'))).digest).toBe(digest);
  expect(decodeURIComponent(service.requests.at(-1).url)).toBe(
    '/token?service=test&scope=repository:acme/new:pull,push&scope=repository:acme/app:pull',
  );
  await expect(copy({})).rejects.toMatchObject({
    code: 'UNAUTHORIZED',
    exitCode: 3,
    hint: expect.stringContaining('login'),
  });
});

test('an identity token is exchanged', async () => {
  const { registry, reference, digest } = await guarded();
  const context = contextWith({ auths: { [registry.host]: { identitytoken: 'refresh' } } });
  expect((await getManifest({ reference }, context)).digest).toBe(digest);
});

test('a token that expires in mid-transfer is renewed', async () => {
  const { service, reference, digest } = await guarded({ isPublic: true, uses: 3 });
  expect((await copyImage({ source: reference, destination: `oci:${tempDir()}` })).digest).toBe(digest);
  expect(service.requests.length).toBeGreaterThan(2);
});

test('an expired login does not stop a public read, but stops a push', async () => {
  const { registry, reference, digest } = await guarded({ isPublic: true });
  const context = loginTo(registry.host, 'me:expired');
  expect((await getManifest({ reference }, context)).digest).toBe(digest);
  expect(context.warnings).toEqual([expect.stringContaining('turned down the stored login')]);
  await expect(copyImage({ source: reference, destination: `${reference}:v2` }, context)).rejects.toMatchObject({
    code: 'UNAUTHORIZED',
  });
});

test('basic authentication works with the right password only', async () => {
  const { registry, reference, digest } = await guarded();
  registry.intercept = (request, response) =>
    request.headers.authorization !== GOOD_LOGIN &&
    response.writeHead(401, { 'www-authenticate': 'Basic realm="r"' }).end();
  expect((await getManifest({ reference }, loginTo(registry.host, 'me:pass:word'))).digest).toBe(digest);
  await expect(getManifest({ reference }, loginTo(registry.host, 'me:no'))).rejects.toMatchObject({
    code: 'UNAUTHORIZED',
  });
});

test('the target of a redirect gets no token, and its challenge no answer', async () => {
  const { registry, reference } = await guarded();
  const storage = await serve((_request, response) =>
    response.writeHead(401, { 'www-authenticate': `Bearer realm="${storage.url}/token"` }).end(),
  );
  const guard = registry.intercept;
  registry.intercept = (request, response, { kind }) =>
    guard(request, response) ||
    (kind === 'manifests' && response.writeHead(307, { location: `${storage.url}/file` }).end());
  await expect(getManifest({ reference }, loginTo(registry.host, 'me:pass:word'))).rejects.toMatchObject({
    code: 'UNAUTHORIZED',
  });
  expect(storage.requests.map(({ url, headers }) => [url, headers.authorization])).toEqual([['/file', undefined]]);
});

test('a login is not sent to a token service over plain HTTP', async () => {
  const { registry, reference } = await guarded();
  registry.intercept = (_request, response) =>
    response.writeHead(401, { 'www-authenticate': 'Bearer realm="http://auth.test/"' }).end();
  await expect(getManifest({ reference }, loginTo(registry.host, 'me:pass:word'))).rejects.toThrow(/not an HTTPS URL/);
});

describe('stored logins', () => {
  const find = (reference, context) => findCredentials(parseReference(reference), context);
  const auths = Object.fromEntries(
    ['r.example', 'r.example/acme', 'https://index.docker.io/v1/'].map((key, i) => [
      key,
      { auth: base64(`user${i}:x`) },
    ]),
  );

  test.each([
    ['r.example/acme/app', 'user1'],
    ['r.example/acme-fork/app', 'user0'],
    ['docker.io/debian', 'user2'],
    ['r.example.test/acme/app', undefined],
    ['r.example:5000/acme/app', undefined],
  ])('%s uses %s', async (reference, username) => {
    expect((await find(reference, contextWith({ auths })))?.username).toBe(username);
  });

  test.each(windowsVariants(JSON.stringify({ auths }, null, 2)))(
    "Docker's file is found, saved with %s",
    async (_name, bytes) => {
      const HOME = tempDir({ '.docker/config.json': bytes });
      expect(await find('r.example/a', { env: { HOME, XDG_RUNTIME_DIR: HOME } })).toEqual({
        username: 'user0',
        password: 'x',
      });
    },
  );

  test.each([{ credsStore: 'test' }, { credHelpers: { 'r.example': 'test' }, auths }])(
    'a helper is asked (%#)',
    async (config) => {
      const script = `#!${process.execPath}\nconsole.log(JSON.stringify({ Username: require('fs').readFileSync(0, 'utf8'), Secret: process.argv[2] }))`;
      const PATH = tempDir({ 'docker-credential-test': script });
      chmodSync(`${PATH}/docker-credential-test`, 0o755);
      expect(await find('r.example/a', contextWith(config, { PATH }))).toEqual({
        username: 'r.example',
        password: 'get',
      });
    },
  );

  test.each(['{"auths": hunter2', '{"credsStore": "absent"}', '{"credsStore": "../x"}'])(
    '%s is a warning that shows no secret',
    async (config) => {
      const context = contextWith(config);
      expect(await find('r.example/a', context)).toBeUndefined();
      expect(context.warnings).toEqual([expect.not.stringContaining('hunter2')]);
    },
  );
});
