import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { generateKeyPair, UnsecuredJWT } from 'jose';
import { beforeAll, expect, test } from 'vitest';
import { freePort } from '../../../tests/support/server.js';
import { privateAuthority } from '../../../tests/support/tls.js';
import { clientOf, multipart } from '../support/client.js';
import { startProvider, startTokenIssuer } from '../support/logins.js';

const cookiesIn = ({ headers }) => (headers['set-cookie'] ?? []).map((line) => line.split(';')[0]);

/** Follows redirects with a cookie jar, as a browser does. */
async function browse(url, jar = new Map(), stopAt = () => false) {
  for (let next = new URL(url); ; ) {
    if (stopAt(next)) return { next, jar };
    const cookie = [...jar].map((pair) => pair.join('=')).join('; ');
    const answer = await clientOf(next.origin).get(next.pathname + next.search, { cookie });
    for (const pair of cookiesIn(answer)) jar.set(...pair.split(/=(.*)/, 2));
    if (!answer.headers.location) return { ...answer, next, jar, cookie };
    next = new URL(answer.headers.location, next);
  }
}

export default (start) => {
  let issuer;
  beforeAll(async () => {
    issuer = await startTokenIssuer();
    return issuer.close;
  });

  test('two users cannot reach each other’s jobs by any route, and an admin reaches all', async () => {
    const server = await start({ EndpointForJWKs: issuer.url, Admins: ['Root'], CleanupGotten: false });
    const [alice, bob, root] = await Promise.all(
      ['alice', 'bob', 'root'].map(async (name) => server.with(await issuer.headersOf(name))),
    );
    const session = (await alice.send('POST', '/api/v1/sessions')).json.id;
    const { uuid, email } = await alice.rinsed(alice.rinse('x', '', 'secret.docx'));
    const { id } = await alice.scrubbed(alice.scrub('%PDF-', `?session=${session}`, 'secret.pdf'));
    expect(email).toBe('alice');

    // Taken from the router, so that a route added later is tried too.
    const routes = server.routes.filter(({ url }) => url.includes(':id'));
    expect(routes.length).toBeGreaterThan(25);
    const requests = routes.map(({ method, url }) => {
      const target = url.includes('sessions') ? session : url.startsWith('/api/v1') ? id : uuid;
      return [method, url.replace(':id', target).replace(':page', '1')];
    });
    for (const [method, path] of requests) {
      expect([method, path, (await bob.send(method, path)).status]).toEqual([method, path, 404]);
      expect([method, path, (await server.send(method, path)).status]).toEqual([method, path, 401]);
    }
    expect((await bob.scrub('%PDF-', `?session=${session}`)).status).toBe(422);
    for (const path of ['/jobs', '/', '/documents']) {
      const sees = async (client) => (await client.get(path)).text.includes('secret.docx');
      expect([await sees(alice), await sees(bob), await sees(root), await sees(server)]).toEqual([
        true,
        false,
        true,
        false,
      ]);
    }
    for (const [method, path] of requests.filter(([method]) => method === 'GET')) {
      for (const client of [alice, root]) expect([path, (await client.send(method, path)).status]).toEqual([path, 200]);
    }
  });

  test.each([false, true])('the admin who saves settings is in the log if log-names is %s', async (isNamed) => {
    const server = await start({ EndpointForJWKs: issuer.url, Admins: ['carol'], 'log-names': isNamed });
    await server.with(await issuer.headersOf('carol')).send('PATCH', '/settings', { json: { CleanupSec: 99 } });
    expect(server.logged.find((line) => line.includes('settings saved')).includes('carol')).toBe(isNamed);
  });

  test('a token must be signed, current, and meant for this service', async () => {
    const server = await start({ EndpointForJWKs: issuer.url, 'jwt-audience': 'us', 'jwt-issuer': 'them' });
    const good = { unique_name: 'alice', aud: 'us', iss: 'them' };
    const statusWith = async (token, path = '/jobs') => (await server.get(path, { authorization: await token })).status;
    expect(await statusWith(issuer.sign(good))).toBe(200);
    const bad = [
      issuer.sign({ ...good, exp: 1 }),
      issuer.sign({ ...good, exp: undefined }),
      issuer.sign({ ...good, aud: 'others' }),
      issuer.sign({ ...good, iss: 'others' }),
      issuer.sign({ ...good, unique_name: undefined }),
      issuer.sign(good, (await generateKeyPair('RS256')).privateKey),
      `${new UnsecuredJWT(good).setExpirationTime('1h').encode()}x`,
      'Basic YTpi',
    ];
    for (const token of bad)
      expect([await statusWith(token), await statusWith(token, '/api/v1/jobs/x')]).toEqual([400, 401]);
  });

  test('an address that the provider has not verified makes nobody an admin, nor another’s owner', async () => {
    const server = await start({ EndpointForJWKs: issuer.url, Admins: ['root@example.org'] });
    const as = async (claims) => server.with({ authorization: await issuer.sign(claims) });
    const root = await as({ sub: '1', email: 'root@example.org' });
    const poser = await as({
      sub: '2',
      email: 'root@example.org',
      email_verified: false,
      preferred_username: 'root@example.org',
    });
    const { uuid } = (await root.rinse('x')).json;
    expect([(await root.get('/settings')).status, (await poser.get('/settings')).status]).toEqual([200, 403]);
    expect((await poser.get(`/jobs/${uuid}`)).status).toBe(404);
  });

  test('keys that cannot be fetched let nobody in', async () => {
    const server = await start({ EndpointForJWKs: `http://127.0.0.1:${await freePort()}` });
    expect((await server.get('/jobs', await issuer.headersOf('alice'))).status).toBe(503);
  });

  async function startWithLogin() {
    const port = await freePort();
    const provider = await startProvider(`http://127.0.0.1:${port}/oauth2/callback`);
    return {
      provider,
      server: await start({ listen: `127.0.0.1:${port}`, OAuth2: provider.OAuth2, Admins: ['alice@example.org'] }),
    };
  }

  test('a person logs in with OIDC, comes back to the page they wanted, and logs out', async () => {
    const { server, provider } = await startWithLogin();
    const { text, next, cookie } = await browse(`${server.url}/setup`);
    expect([next.pathname, text]).toEqual(['/setup', expect.stringContaining('alice@example.org')]);
    const alice = server.with({ cookie });
    const { uuid } = (await alice.rinse('x')).json;
    const withToken = async (aud) =>
      server.get(`/jobs/${uuid}`, { authorization: await provider.sign({ sub: 'alice', iss: provider.url, aud }) });
    expect([(await withToken('sandseal')).status, (await withToken('another client')).status]).toEqual([200, 400]);

    provider.next = 'bob';
    expect((await browse(`${server.url}/documents/${uuid}`)).status).toBe(404);
    await alice.send('POST', '/logout');
    expect((await alice.get('/jobs')).status).toBe(401);
  });

  test('a login cannot be finished by another browser, twice, or on another site', async () => {
    const { server } = await startWithLogin();
    const toCallback = (path) =>
      browse(server.url + path, new Map(), ({ pathname }) => pathname === '/oauth2/callback');
    const [one, other] = [await toCallback('/login?next=//evil.example/x'), await toCallback('/login')];
    expect((await browse(one.next)).status).toBe(400);
    expect((await browse(one.next, other.jar)).status).toBe(400);
    const finished = await browse(one.next, new Map(one.jar));
    expect([finished.status, finished.next.href]).toEqual([200, `${server.url}/`]);
    expect((await browse(one.next, one.jar)).status).toBe(400);
  });

  test.each([
    ['a public URL', { url: 'http://documents.example' }, {}],
    ['a proxy in front', {}, { 'x-forwarded-for': '203.0.113.5' }],
  ])('with no login and %s, nobody lists another’s jobs, and an id is the key', async (_name, table, headers) => {
    const server = (await start(table)).with(headers);
    const { uuid } = (await server.rinse('x', '', 'by-api.docx')).json;
    const submitted = await server.post('/submit', ['file', ['x', 'by-page.docx']]);
    expect(submitted.headers['set-cookie'][0]).toMatch(/HttpOnly; SameSite=Lax/);
    const [own, other] = [cookiesIn(submitted)[0], 'sandseal-browser=guess'].map((cookie) => server.with({ cookie }));
    const listed = async (client) => (await client.get('/documents')).text.match(/by-\w+/)?.[0];
    expect([await listed(own), await listed(other), await listed(server)]).toEqual(['by-page', undefined, undefined]);
    expect((await server.get('/jobs')).json).toEqual([]);
    expect((await other.get(`/jobs/${uuid}`)).status).toBe(200);
    for (const path of ['/setup', '/settings']) expect((await own.get(path)).status).toBe(403);
    expect((await own.send('PATCH', '/settings', { json: { MaxSizeMB: 1 } })).status).toBe(403);
  });

  test('no request for another host, or from another site, is obeyed', async () => {
    const server = await start({ hosts: ['docs.localhost'] });
    const { uuid } = await server.rinsed(server.rinse('x'));
    const foreign = [
      { host: 'evil.example' },
      { host: 'evil.example@127.0.0.1' },
      { host: '192.0.2.1' },
      { origin: 'https://evil.example' },
      { origin: 'http://127.0.0.1:1' },
      { origin: 'null' },
      { 'sec-fetch-site': 'cross-site' },
      { 'sec-fetch-site': 'same-site', 'sec-fetch-mode': 'navigate' },
    ];
    for (const headers of foreign) {
      const client = server.with(headers);
      const answers = [
        await client.rinse('x'),
        await client.get(`/jobs/${uuid}/rinsed`),
        await client.send('POST', `/documents/${uuid}/delete`),
        await client.post('/submit', ['file', ['x', 'a']]),
      ];
      expect([headers, answers.map(({ status }) => status)]).toEqual([headers, [403, 403, 403, 403]]);
    }
    expect((await server.get('/jobs')).json).toHaveLength(1);
    const own = [
      { origin: server.url },
      { host: 'docs.localhost' },
      { origin: 'null', 'sec-fetch-site': 'same-origin' },
    ];
    for (const headers of own) expect((await server.with(headers).rinse('x')).status).toBe(200);
    const link = await server.get('/', { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'navigate' });
    expect([link.status, link.headers['content-security-policy']]).toEqual([
      200,
      expect.stringMatching(/^default-src 'none'/),
    ]);
  });

  test('below a base URL, every address starts with it', async () => {
    const server = (await start({ url: 'https://documents.example/safe' })).with({ host: 'documents.example' });
    const made = await server.send('POST', '/safe/api/v1/jobs', await multipart(['doc_src', ['%PDF-', 'a.pdf']]));
    expect(made.headers.location).toBe(`https://documents.example/safe/api/v1/jobs/${made.json.id}`);
    const { headers } = await server.post('/submit', ['file', ['x', 'a']]);
    expect([headers.location, headers['set-cookie'][0]]).toEqual([
      expect.stringMatching(/^\/safe\/documents\//),
      expect.stringMatching(/^__Host-.*; Secure/),
    ]);
    expect((await server.get('/safe/')).text).toContain('<base href="/safe/">');
  });

  test('the base URL needs no final slash', async () => {
    const server = await start({ url: 'http://localhost/safe' });
    const answers = await Promise.all(['/safe', '/safe?from=mail', '/safejobs'].map((path) => server.get(path)));
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 404]);
  });

  test('it serves HTTPS if the data folder has a certificate', async () => {
    const { caFile, keyFile } = await privateAuthority();
    const ca = readFileSync(caFile);
    const { url } = await start({}, { files: { 'data/fullchain.pem': ca, 'data/privkey.pem': readFileSync(keyFile) } });
    const { headers } = await clientOf(url, { ca }).scrub('%PDF-');
    expect([headers.location, headers['strict-transport-security']]).toEqual([
      expect.stringMatching(/^https:/),
      'max-age=31536000',
    ]);
    await expect(start({ certs: join(caFile, '..') })).rejects.toMatchObject({ code: 'BAD_CERTIFICATE' });
  });
};
