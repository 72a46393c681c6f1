import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { copyImage, getManifest, listTags } from '../../src/oci/operations.ts';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { mockRegistry } from '../support/mock-registry.js';
import { sendBytes, sendJson, serve } from '../support/server.js';
import { privateAuthority } from '../support/tls.js';

async function published() {
  const registry = await mockRegistry();
  const reference = `${registry.host}/acme/app`;
  return { registry, reference, ...(await makeImage(reference, { layers: [{ big: randomBytes(50_000) }] })) };
}

test('tags are read across pages', async () => {
  const { registry, reference } = await published();
  registry.intercept = (_request, response, { kind, query }) => {
    if (kind !== 'tags') return false;
    const link = '</v2/acme/app/tags/list?last=b&n=2>; rel="next"';
    sendJson(response, 200, { tags: query.has('last') ? ['c'] : ['a', 'b'] }, query.has('last') ? {} : { link });
    return true;
  };
  expect(await listTags({ repository: reference })).toEqual(['a', 'b', 'c']);
});

test('a list that never ends is given up', async () => {
  const tags = Array.from({ length: 50_000 }, (_, i) => `t${i}`);
  const server = await serve((_request, response) => sendJson(response, 200, { tags }, { link: '<list>; rel="next"' }));
  await expect(listTags({ repository: `${server.host}/a` })).rejects.toThrow(/runs past/);
});

test('a copy within one registry mounts the blobs', async () => {
  const { registry, reference, digest } = await published();
  registry.requests.length = 0;
  await copyImage({ source: reference, destination: `${registry.host}/acme/other` });
  expect(
    registry.requests.filter(({ method, url }) => url.includes('/blobs/') && ['GET', 'PUT'].includes(method)),
  ).toEqual([]);
  expect((await copyImage({ source: `${registry.host}/acme/other`, destination: `oci:${tempDir()}` })).digest).toBe(
    digest,
  );
});

test('a failed upload starts again', async () => {
  const registry = await mockRegistry();
  let failures = 1;
  registry.intercept = (request, response, { kind }) =>
    kind === 'blobs/uploads' && request.method === 'PUT' && failures-- > 0 && response.writeHead(503).end('busy');
  const { digest } = await makeImage(`${registry.host}/a`);
  expect((await copyImage({ source: `${registry.host}/a`, destination: `oci:${tempDir()}` })).digest).toBe(digest);
});

test('a cut manifest is fetched again', async () => {
  const { registry, reference, root } = await published();
  let cuts = 1;
  registry.intercept = (request, response, { kind }) => {
    if (kind !== 'manifests' || cuts-- <= 0) return false;
    sendBytes(request, response, root.bytes, { cutAt: 20 });
    return true;
  };
  expect((await getManifest({ reference })).digest).toBe(root.digest);
});

test('a manifest that is not the one asked for is refused, whatever the headers say', async () => {
  const { registry, reference, digest, images } = await published();
  registry.manifests.set(`acme/app|${digest}`, { ...images[0], digest });
  await expect(getManifest({ reference: `${reference}@${digest}` })).rejects.toMatchObject({
    code: 'DIGEST_MISMATCH',
    exitCode: 1,
  });
});

test.each([
  ['a login page', '<html>Welcome</html>', { code: 'BAD_RESPONSE', exitCode: 3 }],
  ['an oversized manifest', Buffer.alloc(5 << 20, ' '), { code: 'TOO_LARGE' }],
])('%s is an error', async (_name, body, error) => {
  const server = await serve((_request, response) => response.end(body));
  await expect(getManifest({ reference: `${server.host}/a` })).rejects.toMatchObject(error);
});

test('a missing tag is named', async () => {
  const { reference } = await published();
  await expect(getManifest({ reference: `${reference}:nope` })).rejects.toThrow(`there is no image ${reference}:nope`);
});

test('loopback may speak TLS too', async () => {
  const { caFile, create } = await privateAuthority();
  const repository = `${(await mockRegistry({ create })).host}/a`;
  await expect(listTags({ repository }, { caFile })).rejects.toThrow(/^https:.*404: name unknown/);
  await expect(listTags({ repository })).rejects.toMatchObject({ code: 'TLS' });
});

test('beyond loopback, plain HTTP needs the flag', async () => {
  // The registry doubles as the proxy, so that a name that is not loopback reaches it.
  const registry = await mockRegistry();
  const context = { env: { ALL_PROXY: registry.url, SANDSEAL_RETRIES: '0' } };
  await expect(listTags({ repository: 'registry.test/a' }, context)).rejects.toMatchObject({ exitCode: 3 });
  expect(registry.requests).toEqual([]);
  await makeImage(`${registry.host}/a`);
  expect(await listTags({ repository: 'registry.test/a' }, { ...context, plainHttp: true })).toEqual(['latest']);
});

test('a list that is cut short is asked for again', async () => {
  const registry = await mockRegistry();
  const repository = `${registry.host}/a`;
  await makeImage(repository);
  registry.intercept = (request, response, { kind }) => {
    if (kind !== 'tags') return false;
    registry.intercept = undefined;
    return sendBytes(request, response, Buffer.from('{"tags":["latest"]}'), { cutAt: 5 }) || true;
  };
  expect(await listTags({ repository })).toEqual(['latest']);
});
