import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

/** Polls until `check` gives something truthy. */
export async function until(check, seconds = 60) {
  for (const deadline = performance.now() + seconds * 1000; performance.now() < deadline; await sleep(25)) {
    const found = await check();
    if (found) return found;
  }
  throw new Error(`still not true after ${seconds} s: ${check}`);
}

/** A body as a browser sends it. A field's value is text, or `[content, fileName]`. */
export async function multipart(...fields) {
  const form = new FormData();
  for (const [name, value] of fields) {
    if (Array.isArray(value)) form.append(name, new Blob([value[0]]), value[1]);
    else form.append(name, value);
  }
  const encoded = new Response(form);
  return { body: Buffer.from(await encoded.arrayBuffer()), type: encoded.headers.get('content-type') };
}

/** Speaks to one server. Unlike `fetch`, it sends any header as given, and follows no redirect. */
export function clientOf(url, defaults = {}) {
  /** Starts a request whose body the caller writes. */
  function begin(method, path, headers) {
    const send = url.startsWith('https') ? httpsRequest : httpRequest;
    const options = { ...defaults, method, agent: false, headers: { ...defaults.headers, ...headers } };
    const request = send(url + path, options).on('error', () => {});
    const answer = once(request, 'response').then(async ([response]) => {
      const bytes = await buffer(response);
      const { statusCode: status, headers } = response;
      const json = headers['content-type'] === 'application/json' && bytes.length ? JSON.parse(bytes) : undefined;
      return { status, headers, bytes, text: bytes.toString(), json };
    });
    return { request, answer };
  }

  function send(method, path, { json, body = json && JSON.stringify(json), type, headers } = {}) {
    const contentType = type ?? (json && 'application/json');
    const length = body !== undefined && { 'content-length': Buffer.byteLength(body) };
    const all = {
      connection: 'keep-alive',
      ...(contentType && { 'content-type': contentType }),
      ...length,
      ...headers,
    };
    const { request, answer } = begin(method, path, all);
    request.end(body);
    return answer.finally(() => request.destroy());
  }

  const get = (path, headers) => send('GET', path, { headers });
  const post = async (path, ...fields) => send('POST', path, await multipart(...fields));
  const rinse = (content, query = '', name = 'example.docx') => post(`/jobs${query}`, ['file', [content, name]]);
  const scrub = (content, query = '', name = 'test.pdf') => post(`/api/v1/jobs${query}`, ['doc_src', [content, name]]);
  const polled = (path, isReady, seconds) =>
    until(async () => {
      const { json } = await get(path);
      return isReady(json) && json;
    }, seconds);

  return {
    url,
    begin,
    send,
    get,
    post,
    rinse,
    scrub,
    with: (headers) => clientOf(url, { ...defaults, headers: { ...defaults.headers, ...headers } }),
    /** Each takes the answer that made the job, and gives the job once it has finished. */
    rinsed: async (made, seconds) => polled(`/jobs/${(await made).json.uuid}`, ({ done }) => done, seconds),
    scrubbed: async (made, seconds) =>
      polled(`/api/v1/jobs/${(await made).json.id}`, ({ status }) => status > 2, seconds),
  };
}

/** The start of an upload of unknown length, to be continued with `request.write`. */
export function beginUpload(client, headers) {
  const upload = client.begin('POST', '/jobs?lang=none', {
    'content-type': 'multipart/form-data; boundary=cut',
    connection: 'keep-alive',
    ...headers,
  });
  upload.request.write('--cut\r\nContent-Disposition: form-data; name="file"; filename="slow.docx"\r\n\r\n');
  return { ...upload, finish: () => upload.request.end('\r\n--cut--\r\n') };
}
