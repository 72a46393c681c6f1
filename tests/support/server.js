import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';

/** Listens on a free loopback port. `close` also ends open connections. */
export async function listen(server) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {}).unref()));
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  const { port } = server.address();
  const close = () => {
    for (const socket of sockets) socket.destroy();
    server.close();
  };
  return { port, host: `127.0.0.1:${port}`, url: `http://127.0.0.1:${port}`, close, connections: () => sockets.size };
}

/** A loopback HTTP server. `handle(request, response)` sees `request.body`; `requests` records what came in. */
export async function serve(handle, create = createServer) {
  const requests = [];
  const server = create(async (request, response) => {
    try {
      request.body = await buffer(request);
    } catch {
      return;
    }
    requests.push({ method: request.method, url: request.url, headers: request.headers, body: request.body });
    await handle(request, response);
  });
  return { ...(await listen(server)), requests };
}

/** Sends `bytes`, honouring `Range`. With `cutAt`, the connection drops at that offset of the whole. */
export function sendBytes(request, response, bytes, { cutAt, ignoreRange, headers } = {}) {
  const from = ignoreRange ? 0 : Number(/^bytes=(\d+)-$/.exec(request.headers.range ?? '')?.[1] ?? 0);
  if (from > 0 && from >= bytes.length) return response.writeHead(416).end();
  const range = from > 0 && { 'content-range': `bytes ${from}-${bytes.length - 1}/${bytes.length}` };
  response.writeHead(range ? 206 : 200, { 'content-length': bytes.length - from, ...range, ...headers });
  if (cutAt === undefined) return response.end(bytes.subarray(from));
  return response.write(bytes.subarray(from, cutAt), () => setTimeout(() => response.destroy(), 20));
}

export function sendJson(response, status, value, headers) {
  response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(value));
}

export async function freePort() {
  const { port, close } = await listen(createServer());
  close();
  return port;
}
