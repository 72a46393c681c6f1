// What hosted registries are reported to do, and skopeo or cosign cope with. Each is played by the stand-in.
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { attach, readAttachments } from '../../src/build/attachments.ts';
import { copyImage, getManifest, listTags, signImage, upgradeImage, verifyImage } from '../../src/index.ts';
import { hexOf } from '../../src/io/digest.ts';
import { evidenceTag } from '../../src/oci/evidence-tags.ts';
import { describeBlob, describeManifest } from '../../src/oci/manifest.ts';
import { readStore, updateStore } from '../../src/oci/open.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { attach as attachEvidence } from '../../src/trust/formats/attachment.ts';
import { STATEMENT_TYPES } from '../../src/trust/verify/sigstore/statement.ts';
import { newClient, newPublisher } from '../client/releases.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { mockRegistry, refuse } from '../support/mock-registry.js';
import { sendJson, serve } from '../support/server.js';

const UNKNOWN = { exitCode: 3 };
const isRead = ({ method }) => method === 'GET' || method === 'HEAD';
const sent = (response, ...answer) => sendJson(response, ...answer) ?? true;

/** A release in a registry, signed in `format` unless that is null. */
async function hosted(format, options) {
  const registry = await mockRegistry(options);
  const { repository, trust, key, release } = newPublisher(`${registry.host}/acme/app`);
  const made = await (format ? release(1, { signing: { format } }) : makeImage(repository));
  const warnings = [];
  const onProgress = ({ type, message }) => type === 'warning' && warnings.push(message);
  const env = { SANDSEAL_RETRIES: '1', SANDSEAL_ENGINE: 'none', REGISTRY_AUTH_FILE: `${tempDir()}/none.json` };
  const context = { onProgress, env };
  const verify = (image = repository) => verifyImage({ ...trust, image }, context);
  return {
    ...made,
    ...{ registry, repository, warnings, env, verify },
    upgrade: () => upgradeImage(trust, newClient(context)),
    sign: (more) => signImage({ image: repository, name: trust.name, key: key.key, tlog: false, ...more }, context),
    copy: (destination = `oci:${tempDir()}`) => copyImage({ source: repository, destination }, context),
  };
}

describe.concurrent.each([
  ['redirects to a throttled page, as on GHCR', (response) => response.writeHead(303, { location: '/page' }).end()],
  ['fails', (response) => refuse(response, 500, 'UNKNOWN')],
  ['is denied', (response) => refuse(response, 403, 'DENIED')],
  ['is a web page', (response) => response.end('<html>Sign in</html>'), 'may be absent'],
  ['gives an error with the status 200', (response) => refuse(response, 200, 'UNSUPPORTED'), 'may be absent'],
  ['drops the connection', (response) => response.destroy()],
])('a referrers API that %s', (_name, misbehave, mayBeAbsent) => {
  async function broken(format, options) {
    const world = await hosted(format, options);
    world.registry.intercept = (request, response, { kind }) =>
      request.url === '/page' ? refuse(response, 429, 'TOOMANYREQUESTS') : kind === 'referrers' && misbehave(response);
    return world;
  }

  test.each(['classic', 'bundle'])('does not block a release whose %s signature is under a tag', async (format) => {
    const { digest, upgrade, copy, verify, warnings } = await broken(format);
    expect((await upgrade()).digest).toBe(digest);
    expect(warnings).toContainEqual(expect.stringContaining('could not be looked for'));
    expect((await verify((await copy()).destination)).digest).toBe(digest);
  });

  test('is not taken for "unsigned"', async () => {
    const { verify, copy, warnings } = await broken('bundle', { referrersApi: true });
    await expect(verify()).rejects.toMatchObject(UNKNOWN);
    if (!mayBeAbsent) return expect(copy()).rejects.toMatchObject(UNKNOWN);
    await copy();
    expect(warnings).toEqual([expect.stringContaining('may lack some signatures')]);
  });

  test('does not swallow a new signature, though the registry sent `OCI-Subject`', async () => {
    const { digest, sign, verify } = await broken(null, { referrersApi: true });
    await sign({ format: 'bundle' });
    expect((await verify()).digest).toBe(digest);
  });
});

test('an attestation in a bundle does not stand in for a classic signature that cannot be read', async () => {
  const { registry, repository, root, digest, sign, copy, verify, warnings } = await hosted('classic');
  const statement = { _type: STATEMENT_TYPES.v1, predicateType: 'https://slsa.dev/provenance/v1' };
  const payload = Buffer.from(JSON.stringify({ ...statement, subject: [{ digest: { sha256: hexOf(digest) } }] }));
  const signatures = [{ sig: 'AA==' }];
  const dsseEnvelope = { payloadType: 'application/vnd.in-toto+json', payload: payload.toString('base64'), signatures };
  const bytes = Buffer.from(JSON.stringify({ dsseEnvelope }));
  const layer = describeBlob('application/vnd.dev.sigstore.bundle.v0.3+json', bytes);
  await updateStore(parseReference(repository), {}, (store) =>
    attachEvidence(store, describeManifest(root), [{ layer, bytes }]),
  );
  registry.intercept = (_request, response, { id }) =>
    id === evidenceTag(digest, 'sig') && refuse(response, 500, 'UNKNOWN');
  const destination = `oci:${tempDir()}`;
  const before = await makeImage(destination, { layers: [{ label: 'before' }] });
  await expect(copy(destination)).rejects.toMatchObject(UNKNOWN);
  expect((await getManifest({ reference: destination })).digest).toBe(before.digest);

  await sign({ format: 'bundle' });
  await copy(destination);
  expect(warnings).toContainEqual(expect.stringContaining('may lack some signatures'));
  expect((await verify(destination)).digest).toBe(digest);
});

test('a list of referrers may have wrong sizes, odd entries and ones that are gone', async () => {
  const { registry, digest, verify, copy } = await hosted('bundle', { referrersApi: true });
  const listed = await (await fetch(`${registry.url}/v2/acme/app/referrers/${digest}`)).json();
  const gone = { digest: `sha256:${'0'.repeat(64)}` };
  const manifests = [null, gone, ...listed.manifests.map((entry) => ({ ...entry, size: -1 }))];
  registry.intercept = (_request, response, { kind, id }) =>
    kind === 'referrers' && id === digest && sent(response, 200, { manifests });
  expect((await verify()).digest).toBe(digest);
  expect((await verify((await copy()).destination)).digest).toBe(digest);
});

describe('403 for a tag, as Artifactory gives for a missing one', () => {
  const denying = (registry, isDenied) => {
    registry.intercept = (request, response, { kind, id }) =>
      kind === 'manifests' && isRead(request) && isDenied(id) && refuse(response, 403, 'DENIED');
  };

  test('counts as missing when the list of tags lacks it', async () => {
    const { registry, digest, sign, upgrade, verify, copy, warnings } = await hosted(null);
    denying(registry, (id) => !registry.manifests.has(`acme/app|${id}`));
    await expect(verify()).rejects.toMatchObject({ code: 'UNSIGNED' });
    await sign();
    await copy();
    expect([(await upgrade()).digest, warnings]).toEqual([digest, []]);
  });

  test.each([true, false])('is not "unsigned", and not written over, otherwise (list readable: %s)', async (lists) => {
    const { registry, digest, sign, verify, copy } = await hosted('classic');
    const tag = evidenceTag(digest, 'sig');
    const before = registry.manifests.get(`acme/app|${tag}`);
    denying(registry, (id) => id === tag);
    const deny = registry.intercept;
    registry.intercept = (request, response, route) =>
      route.kind === 'tags' && !lists ? refuse(response, 403, 'DENIED') : deny(request, response, route);
    for (const attempt of [verify, copy, sign]) await expect(attempt()).rejects.toMatchObject(UNKNOWN);
    expect(registry.manifests.get(`acme/app|${tag}`)).toBe(before);
  });
});

test.each([
  ['classic', (digest) => evidenceTag(digest, 'sig'), 'root'],
  ['bundle', evidenceTag, 'images'],
])('a %s signature is not written over a tag that holds something else', async (format, tagOf, other) => {
  const world = await hosted(null);
  const [held, key] = [[world[other]].flat()[0], `acme/app|${tagOf(world.digest)}`];
  world.registry.manifests.set(key, held);
  await expect(world.sign({ format })).rejects.toThrow(/is not written over/);
  expect(world.registry.manifests.get(key)).toBe(held);
});

test('bundles and attachments survive where sha256-HEX gives the subject itself, as on GitLab', async () => {
  const { repository, root, digest, verify, copy, warnings } = await hosted('bundle');
  const lock = { type: 'test/lock', title: 'lock', bytes: Buffer.from('x') };
  await updateStore(parseReference(repository), {}, (store) => attach(store, root, lock));
  const gitlab = await mockRegistry();
  gitlab.intercept = (request, response, route) =>
    /^sha256-\w+$/.test(route.id) && gitlab.answer(request, response, { ...route, id: route.id.replace('-', ':') });
  const { destination } = await copy(`${gitlab.host}/group/app`);
  expect(warnings).toEqual([expect.stringContaining('only sandseal will find bundles')]);
  expect((await verify(destination)).digest).toBe(digest);
  const found = [];
  await readStore(parseReference(destination), {}, async (store) => {
    for await (const attachment of readAttachments(store, digest, lock.type)) found.push(attachment);
  });
  expect(found).toMatchObject([lock]);
});

describe('tokens', () => {
  /** `expired` answers a token that has run out. `open` answers a request without one, except at `/v2/`. */
  async function guarded({ expired, open }) {
    const world = await hosted('classic');
    const valid = new Set();
    const service = await serve((_request, response) => {
      valid.add(`Bearer t${service.requests.length}`);
      sendJson(response, 200, { token: `t${service.requests.length}`, expires_in: 300 });
    });
    const challenge = { 'www-authenticate': `Bearer realm="${service.url}/token",service="r", Basic realm="r"` };
    world.registry.intercept = ({ url, headers: { authorization } }, response, { kind }) => {
      if (valid.has(authorization)) return kind === 'blobs' && world.onBlob?.();
      if (authorization) return expired(response);
      return open && url !== '/v2/' ? open(response) : refuse(response, 401, 'UNAUTHORIZED', challenge);
    };
    return Object.assign(world, { valid });
  }

  test.each([
    ['a Basic challenge, as from Harbor', { 'www-authenticate': 'Basic realm="harbor"' }],
    ['no challenge', {}],
  ])('are renewed when an expired one gets %s', async (_name, headers) => {
    const world = await guarded({ expired: (response) => refuse(response, 401, 'UNAUTHORIZED', headers) });
    world.onBlob = () => {
      world.onBlob = undefined;
      world.valid.clear();
    };
    expect((await world.upgrade()).digest).toBe(world.digest);
  });

  test('are renewed before they expire, for a registry that would answer 403', async () => {
    const world = await guarded({ expired: (response) => refuse(response, 403, 'DENIED') });
    onTestFinished(() => vi.useRealTimers());
    await readStore(parseReference(world.repository), { env: world.env }, async (store) => {
      await store.defaultManifest();
      vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 300_000 });
      world.valid.clear();
      expect((await store.defaultManifest()).digest).toBe(world.digest);
    });
  });

  test('are fetched when only /v2/ states the challenge', async () => {
    const { digest, verify } = await guarded({ open: (response) => refuse(response, 403, 'DENIED') });
    expect((await verify()).digest).toBe(digest);
  });
});

test('a login that works is not dropped because one optional path is denied', async () => {
  const { registry, digest, env, upgrade } = await hosted('classic');
  const auths = { [registry.host]: { auth: btoa('me:secret') } };
  env.REGISTRY_AUTH_FILE = `${tempDir({ 'auth.json': JSON.stringify({ auths }) })}/auth.json`;
  registry.intercept = ({ headers }, response, { kind }) => {
    if (!headers.authorization) return refuse(response, 401, 'UNAUTHORIZED', { 'www-authenticate': 'Basic realm="r"' });
    return kind === 'referrers' && refuse(response, 403, 'DENIED');
  };
  expect((await upgrade()).digest).toBe(digest);
});

test.each([401, 403, 404, 405, 500])('a mount that is refused with %i becomes an upload', async (status) => {
  const { registry, digest, copy, verify } = await hosted('classic');
  registry.intercept = (_request, response, { query }) => query.has('mount') && refuse(response, status, 'DENIED');
  expect((await verify((await copy(`${registry.host}/other/app`)).destination)).digest).toBe(digest);
});

test.concurrent.each(['POST', 'PUT'])(
  "an upload's %s waits as long as it is told to, within reason",
  async (method) => {
    const [{ digest, copy }, busy] = [await hosted(null), await mockRegistry()];
    let [until, wait] = [undefined, '2'];
    busy.intercept = (request, response, { kind }) => {
      if (kind !== 'blobs/uploads' || request.method !== method) return false;
      until ??= Date.now() + 1900;
      return Date.now() < until && refuse(response, 429, 'TOOMANYREQUESTS', { 'retry-after': wait });
    };
    expect((await copy(`${busy.host}/a`)).digest).toBe(digest);
    [until, wait] = [Infinity, '3600'];
    await expect(copy(`${busy.host}/b`)).rejects.toMatchObject({ code: 'RATE_LIMITED' });
  },
);

test('what is no tag in a list of tags, such as the null of Nexus, is passed over', async () => {
  const server = await serve((_request, response) => sendJson(response, 200, { tags: [null, 'latest', 7, 'a b'] }));
  expect(await listTags({ repository: `${server.host}/a` })).toEqual(['latest']);
});
