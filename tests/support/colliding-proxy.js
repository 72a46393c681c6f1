import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { serve } from './server.js';

/**
 * Stands before the registry at `host`, and makes two writers collide without fail: the first write to an evidence tag
 * waits for a second one, and neither is answered until both have landed.
 */
export async function collidingProxy(host) {
  const writes = new Map();
  const forward = async ({ url, method, headers, body }) => {
    const [answer] = await once(httpRequest(`http://${host}${url}`, { method, headers }).end(body), 'response');
    const bytes = await buffer(answer);
    return (response) => response.writeHead(answer.statusCode, answer.headers).end(bytes);
  };
  const server = await serve(async (request, response) => {
    const isTagWrite = request.method === 'PUT' && request.url.includes('/manifests/sha256-');
    const earlier = writes.get(request.url) ?? [];
    if (!isTagWrite || earlier.length === 2) return (await forward(request))(response);
    writes.set(request.url, [...earlier, { request, response }]);
    const [first] = earlier;
    if (!first) return;
    const [answerFirst, answerSecond] = [await forward(first.request), await forward(request)];
    answerFirst(first.response);
    answerSecond(response);
  });
  return { ...server, collisions: () => [...writes.values()].filter((pair) => pair.length === 2).length };
}
