import { once } from 'node:events';
import { Agent, request as httpRequest } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { serve } from '../../../../tests/support/server.js';

/**
 * Stands between the bot and a test's WebDAV server. `proxy.intercept(request, forward)` may replace what happens:
 * it returns `{ status, body }`, or nothing to drop the connection. `forward(body?)` asks the real server.
 */
export async function proxyFor(target) {
  const { port, pathname } = new URL(target);
  const agent = new Agent({ keepAlive: true });
  const pending = new Set();

  async function handle(request, response) {
    async function forward(body = request.body) {
      const headers = { ...request.headers, 'content-length': body.length };
      const sent = httpRequest({ host: '127.0.0.1', port, agent, method: request.method, path: request.url, headers });
      const [answer] = await once(sent.end(body), 'response');
      return { status: answer.statusCode, body: await buffer(answer) };
    }
    const answer = await (proxy.intercept ? proxy.intercept(request, forward) : forward());
    if (answer) response.writeHead(answer.status, answer.headers).end(answer.body);
    else response.destroy();
  }

  const server = await serve((request, response) => {
    const handled = handle(request, response).finally(() => pending.delete(handled));
    pending.add(handled);
    return handled;
  });
  const proxy = {
    target: server.url + pathname,
    requests: server.requests,
    intercept: undefined,
    drained: () => Promise.all(pending),
    close() {
      server.close();
      agent.destroy();
    },
  };
  return proxy;
}
