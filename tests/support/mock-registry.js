// An in-memory registry after the OCI distribution specification 1.1. Where that leaves room, it answers as
// go-containerregistry's `pkg/registry` does, and checks a manifest's blobs as CNCF Distribution does.
// tests/oci/conformance.js runs the same tests on it, on docker-registry and on zot.
import { createHash, randomUUID } from 'node:crypto';
import { sendBytes, sendJson, serve } from './server.js';

const ROUTE = /^\/v2\/(.+?)\/(manifests|blobs\/uploads|blobs|tags|referrers)\/([^/]*)$/;
const COMPONENT = '[a-z0-9]+((\\.|_|__|-+)[a-z0-9]+)*';
const NAME = new RegExp(`^${COMPONENT}(/${COMPONENT})*$`);
const TAG = /^\w[\w.-]{0,127}$/;
const DIGEST = /^sha256:[0-9a-f]{64}$/;
const INDEX_TYPE = 'application/vnd.oci.image.index.v1+json';
const MAX_MANIFEST_BYTES = 4 * 1024 * 1024;

const digestOf = (bytes) => `sha256:${createHash('sha256').update(bytes).digest('hex')}`;

/** Answers with one of the specification's error codes. It returns true, so that an `intercept` can end with it. */
export function refuse(response, status, code, headers) {
  const message = code.toLowerCase().replaceAll('_', ' ');
  sendJson(response, status, { errors: [{ code, message }] }, headers);
  return true;
}

function parseOrNothing(bytes) {
  try {
    return JSON.parse(bytes);
  } catch {
    return undefined;
  }
}

/** `blobs` and `manifests` are keyed by `REPOSITORY|ID`, where a manifest's id is a tag or its digest. */
class Endpoints {
  blobs = new Map();
  manifests = new Map();
  #uploads = new Map();
  #options;

  constructor(options) {
    this.#options = options;
  }

  'GET manifests'(request, response, { repository, id }) {
    const stored = this.manifests.get(`${repository}|${id}`);
    if (!stored) return refuse(response, 404, this.#exists(repository) ? 'MANIFEST_UNKNOWN' : 'NAME_UNKNOWN');
    const headers = { 'content-type': stored.mediaType, 'docker-content-digest': stored.digest };
    return sendBytes(request, response, stored.bytes, { headers });
  }

  'PUT manifests'({ body: bytes, headers }, response, { repository, id }) {
    const [digest, manifest, mediaType] = [digestOf(bytes), parseOrNothing(bytes), headers['content-type']];
    if (bytes.length > MAX_MANIFEST_BYTES) return refuse(response, 413, 'SIZE_INVALID');
    if (!TAG.test(id) && id !== digest) return refuse(response, 400, 'DIGEST_INVALID');
    if (!mediaType || manifest?.schemaVersion !== 2 || (manifest.mediaType ?? mediaType) !== mediaType) {
      return refuse(response, 400, 'MANIFEST_INVALID');
    }
    // The subject alone may be absent.
    const [parts, held] = manifest.config
      ? [[manifest.config, ...(manifest.layers ?? [])], this.blobs]
      : [manifest.manifests ?? [], this.manifests];
    if (this.#options.checksParts && !parts.every((part) => held.has(`${repository}|${part.digest}`))) {
      return refuse(response, 400, 'MANIFEST_BLOB_UNKNOWN');
    }
    for (const key of [id, digest]) this.manifests.set(`${repository}|${key}`, { bytes, mediaType, digest });
    const subject = this.#options.referrersApi && manifest.subject && { 'oci-subject': manifest.subject.digest };
    return this.#created(response, `${repository}/manifests`, digest, subject);
  }

  'DELETE manifests'(_request, response, { repository, id }) {
    const isNamed = ([key, { digest }]) =>
      key === `${repository}|${id}` || (key.startsWith(`${repository}|`) && digest === id);
    const named = [...this.manifests].filter(isNamed);
    for (const [key] of named) this.manifests.delete(key);
    return named.length > 0 ? response.writeHead(202).end() : refuse(response, 404, 'MANIFEST_UNKNOWN');
  }

  'GET blobs'(request, response, { repository, id }) {
    if (!DIGEST.test(id)) return refuse(response, 400, 'DIGEST_INVALID');
    const bytes = this.blobs.get(`${repository}|${id}`);
    if (!bytes) return refuse(response, 404, 'BLOB_UNKNOWN');
    return sendBytes(request, response, bytes, { headers: { 'docker-content-digest': id } });
  }

  'POST blobs/uploads'({ body }, response, { repository, query }) {
    const mounted = this.blobs.get(`${query.get('from')}|${query.get('mount')}`);
    if (mounted) return this.#keepBlob(response, repository, mounted, query.get('mount'));
    if (query.has('digest')) return this.#keepBlob(response, repository, body, query.get('digest'));
    return this.#keepUpload(response, repository, randomUUID(), Buffer.alloc(0));
  }

  'PATCH blobs/uploads'({ body, headers }, response, route) {
    const earlier = this.#uploadOf(route);
    if (!earlier) return refuse(response, 404, 'BLOB_UPLOAD_UNKNOWN');
    const start = Number.parseInt(headers['content-range'] ?? earlier.length, 10);
    if (start !== earlier.length) return refuse(response, 416, 'BLOB_UPLOAD_INVALID');
    return this.#keepUpload(response, route.repository, route.id, Buffer.concat([earlier, body]));
  }

  'PUT blobs/uploads'({ body }, response, route) {
    const earlier = this.#uploadOf(route);
    if (!earlier) return refuse(response, 404, 'BLOB_UPLOAD_UNKNOWN');
    this.#uploads.delete(`${route.repository}|${route.id}`);
    return this.#keepBlob(response, route.repository, Buffer.concat([earlier, body]), route.query.get('digest'));
  }

  'GET tags'(_request, response, { repository, query }) {
    if (!this.#exists(repository)) return refuse(response, 404, 'NAME_UNKNOWN');
    const later = this.#idsIn(repository).filter((id) => TAG.test(id) && id > (query.get('last') ?? ''));
    const size = Math.min(Number(query.get('n') ?? Infinity), this.#options.pageSize);
    const tags = later.sort().slice(0, size);
    const link = `</v2/${repository}/tags/list?n=${size}&last=${tags.at(-1)}>; rel="next"`;
    return sendJson(response, 200, { name: repository, tags }, size > 0 && later.length > size ? { link } : {});
  }

  'GET referrers'(_request, response, { repository, id, query }) {
    if (!this.#options.referrersApi) return response.writeHead(404).end('404 page not found\n');
    if (!DIGEST.test(id)) return refuse(response, 400, 'DIGEST_INVALID');
    const stored = this.#idsIn(repository).filter((key) => DIGEST.test(key));
    const all = stored.flatMap((digest) => {
      const { bytes, mediaType } = this.manifests.get(`${repository}|${digest}`);
      const { subject, config, artifactType = config?.mediaType, annotations } = parseOrNothing(bytes) ?? {};
      return subject?.digest === id ? [{ mediaType, digest, size: bytes.length, artifactType, annotations }] : [];
    });
    const start = Number(query.get('start'));
    const end = start + this.#options.pageSize;
    const link = end < all.length && { link: `</v2/${repository}/referrers/${id}?start=${end}>; rel="next"` };
    const page = { schemaVersion: 2, mediaType: INDEX_TYPE, manifests: all.slice(start, end) };
    return sendJson(response, 200, page, { 'content-type': INDEX_TYPE, ...link });
  }

  #idsIn(repository) {
    const prefix = `${repository}|`;
    return [...this.manifests.keys()].flatMap((key) => (key.startsWith(prefix) ? key.slice(prefix.length) : []));
  }

  #exists(repository) {
    return this.#idsIn(repository).length > 0;
  }

  /** A location is opaque, so a client must keep its query. */
  #uploadOf({ repository, id, query }) {
    return query.get('_state') === 'a=b' ? this.#uploads.get(`${repository}|${id}`) : undefined;
  }

  #keepUpload(response, repository, id, bytes) {
    this.#uploads.set(`${repository}|${id}`, bytes);
    const location = `/v2/${repository}/blobs/uploads/${id}?_state=a%3Db`;
    return response.writeHead(202, { location, range: `0-${Math.max(bytes.length - 1, 0)}` }).end();
  }

  #keepBlob(response, repository, bytes, digest) {
    if (digestOf(bytes) !== digest) return refuse(response, 400, 'DIGEST_INVALID');
    this.blobs.set(`${repository}|${digest}`, bytes);
    return this.#created(response, `${repository}/blobs`, digest);
  }

  #created(response, path, digest, headers) {
    return response
      .writeHead(201, { location: `/v2/${path}/${digest}`, 'docker-content-digest': digest, ...headers })
      .end();
  }
}

/**
 * For faults, and for tests that may need only Node. Set `registry.intercept` to a function `(request, response, route)`
 * that returns true when it has answered. `route` is `{ repository, kind, id, query }`, and `registry.answer` takes the
 * same arguments. `checksParts: false` takes a manifest whose parts are missing, as the specification allows.
 */
export async function mockRegistry({ referrersApi = false, checksParts = true, pageSize = 100, create } = {}) {
  const endpoints = new Endpoints({ referrersApi, checksParts, pageSize });
  const answer = (request, response, route) => {
    const endpoint = `${request.method === 'HEAD' ? 'GET' : request.method} ${route.kind}`;
    if (!route.kind) sendJson(response, request.url.endsWith('/v2/') ? 200 : 404, {});
    else if (!NAME.test(route.repository)) refuse(response, 400, 'NAME_INVALID');
    else if (endpoint in endpoints) endpoints[endpoint](request, response, route);
    else refuse(response, 405, 'UNSUPPORTED');
    return true;
  };
  const registry = { blobs: endpoints.blobs, manifests: endpoints.manifests, answer, intercept: undefined };
  const server = await serve(async (request, response) => {
    const url = new URL(request.url, 'http://registry');
    const [, repository, kind, id] = ROUTE.exec(url.pathname) ?? [];
    const route = { repository, kind, id, query: url.searchParams };
    response.setHeader('docker-distribution-api-version', 'registry/2.0');
    if (!(await registry.intercept?.(request, response, route))) answer(request, response, route);
  }, create);
  return Object.assign(registry, server);
}
