import { expect, test } from 'vitest';
import { describeManifest, makeIndex } from '../../src/oci/manifest.ts';
import { updateStore } from '../../src/oci/open.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { mockRegistry } from '../support/mock-registry.js';
import { sendJson } from '../support/server.js';

const listing = (names) =>
  makeIndex(names.map((name) => ({ ...describeManifest(makeIndex([])), annotations: { name } })));
const namesIn = (manifest) => manifest?.body.manifests.map((entry) => entry.annotations.name) ?? [];

/** A registry with one tag that lists names. `overwrite` is a rival who never looks again. */
async function sharedTag() {
  const registry = await mockRegistry({ checksParts: false });
  const withStore = (work) => updateStore(parseReference(`${registry.host}/app`), {}, work);
  const add = (name, meanwhile) =>
    withStore((store) =>
      store.updateTag('shared', async (current) => {
        if (namesIn(current).includes(name)) return undefined;
        meanwhile?.();
        return listing([...namesIn(current), name]);
      }),
    );
  return {
    registry,
    add,
    put: (name) => withStore((store) => store.putManifest(listing([name]), 'shared')),
    overwrite: (name) => registry.manifests.set('app|shared', listing([name])),
    names: () => withStore(async (store) => namesIn(await store.getManifest('shared'))),
  };
}

const writesTo = (registry) => registry.requests.filter(({ method }) => method === 'PUT');

/** Lets `answer` take the first `count` writes. */
function onWrites(registry, count, answer) {
  registry.intercept = (request, response) => {
    if (request.method !== 'PUT' || writesTo(registry).length > count) return false;
    answer(response);
    return true;
  };
}

test('what a rival writes while an update is being prepared stays', async () => {
  const { add, overwrite, names } = await sharedTag();
  await add('ours', () => overwrite('theirs'));
  expect(await names()).toEqual(['theirs', 'ours']);
});

test.each([
  ['that a rival overwrites', 201],
  ['whose condition fails', 412],
])('an update %s is made again', async (_fate, status) => {
  const { registry, add, overwrite, names } = await sharedTag();
  onWrites(registry, 1, (response) => {
    overwrite('theirs');
    response.writeHead(status).end();
  });
  await add('ours');
  expect(await names()).toEqual(['theirs', 'ours']);
  expect(writesTo(registry)[0].headers['if-none-match']).toBe('*');
});

test('a 412 to a write without a condition is a failure', async () => {
  const { registry, put } = await sharedTag();
  onWrites(registry, 1, (response) => response.writeHead(412).end());
  await expect(put('ours')).rejects.toMatchObject({ code: 'HTTP_STATUS', exitCode: 3 });
});

test('a tag that never keeps an update is given up', async () => {
  const { registry, add } = await sharedTag();
  onWrites(registry, Infinity, (response) => response.writeHead(201).end());
  await expect(add('ours')).rejects.toMatchObject({ code: 'TAG_CONTENDED', exitCode: 3 });
});

const refusal = (status, message) => (response) => sendJson(response, status, { errors: [{ message }] });

test.each([
  ['put', 400],
  ['put', 404],
  ['add', 400],
])('%s outlasts a blob that is unknown for a moment, with status %i', async (write, status) => {
  const tag = await sharedTag();
  onWrites(tag.registry, 1, refusal(status, 'blob unknown to registry'));
  await tag[write]('ours');
  expect(await tag.names()).toEqual(['ours']);
});

test.each([
  ['blob unknown to registry', 3],
  ['manifest invalid', 1],
])('a lasting "%s" is reported after %i tries', async (message, tries) => {
  const { registry, add } = await sharedTag();
  onWrites(registry, Infinity, refusal(400, message));
  await expect(add('ours')).rejects.toThrow(message);
  expect(writesTo(registry)).toHaveLength(tries);
});

test('an `If-Match` that fails for an unchanged tag is left out the next time', async () => {
  const { registry, add, put, names } = await sharedTag();
  await put('first');
  registry.intercept = (request, response) => {
    response.setHeader('etag', '"not the digest"');
    return request.headers['if-match'] && response.writeHead(412).end();
  };
  await add('ours');
  expect(await names()).toEqual(['first', 'ours']);
});
