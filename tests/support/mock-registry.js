import { digestOf } from '../../src/io/digest.ts';
import { sendBytes, sendJson, serve } from './server.js';

const ROUTE = /^\/v2\/(.+?)\/(manifests|blobs\/uploads|blobs|tags|referrers)\/(.*)$/;

/**
 * An in-memory registry, for faults and for tests that may need only Node. Set `registry.intercept` to a function
 * `(request, response, route)` that returns true when it has answered. `route` is `{ repository, kind, id }`.
 */
export async function mockRegistry({ referrersApi = false, create } = {}) {
  const blobs = new Map();
  const manifests = new Map();
  const notFound = (response) => sendJson(response, 404, { errors: [{ code: 'UNKNOWN', message: 'not found' }] });
  const idsIn = (repository) =>
    [...manifests.keys()].filter((key) => key.startsWith(`${repository}|`)).map((key) => key.split('|')[1]);

  const handlers = {
    manifests(request, response, { repository, id }) {
      if (request.method === 'PUT') {
        const stored = {
          bytes: request.body,
          mediaType: request.headers['content-type'],
          digest: digestOf(request.body),
        };
        manifests.set(`${repository}|${id}`, stored).set(`${repository}|${stored.digest}`, stored);
        const { subject } = JSON.parse(request.body);
        return response.writeHead(201, referrersApi && subject ? { 'oci-subject': subject.digest } : {}).end();
      }
      const stored = manifests.get(`${repository}|${id}`);
      if (!stored) return notFound(response);
      const headers = { 'content-type': stored.mediaType, 'docker-content-digest': stored.digest };
      return sendBytes(request, response, stored.bytes, { headers });
    },
    blobs(request, response, { repository, id }) {
      const bytes = blobs.get(`${repository}|${id}`);
      return bytes ? sendBytes(request, response, bytes) : notFound(response);
    },
    'blobs/uploads'(request, response, { repository, query }) {
      const mounted = blobs.get(`${query.get('from')}|${query.get('mount')}`);
      if (request.method === 'POST' && !mounted) {
        return response.writeHead(202, { location: `/v2/${repository}/blobs/uploads/1?state=x` }).end();
      }
      const bytes = mounted ?? request.body;
      if (!mounted && digestOf(bytes) !== query.get('digest')) return response.writeHead(400).end();
      blobs.set(`${repository}|${digestOf(bytes)}`, bytes);
      return response.writeHead(201).end();
    },
    tags(_request, response, { repository }) {
      return sendJson(response, 200, {
        tags: idsIn(repository)
          .filter((id) => !id.includes(':'))
          .sort(),
      });
    },
    referrers(_request, response, { repository, id }) {
      if (!referrersApi) return notFound(response);
      const stored = idsIn(repository)
        .filter((key) => key.includes(':'))
        .map((key) => manifests.get(`${repository}|${key}`));
      const entries = stored.flatMap(({ bytes, mediaType, digest }) => {
        const { subject, artifactType, annotations } = JSON.parse(bytes);
        return subject?.digest === id ? [{ mediaType, digest, size: bytes.length, artifactType, annotations }] : [];
      });
      return sendJson(response, 200, { schemaVersion: 2, manifests: entries });
    },
  };

  const registry = { blobs, manifests, intercept: undefined };
  const server = await serve(async (request, response) => {
    const url = new URL(request.url, 'http://registry');
    const [, repository, kind, id] = ROUTE.exec(url.pathname) ?? [];
    const route = { repository, kind, id, query: url.searchParams };
    if (await registry.intercept?.(request, response, route)) return;
    if (kind) handlers[kind](request, response, route);
    else sendJson(response, 200, {});
  }, create);
  return Object.assign(registry, server);
}
