import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { collectDefaultMetrics, Registry } from 'prom-client';
import type { Address } from '../config/address.ts';
import { messageOf } from '../errors.ts';

/** What a process tells those who watch it. */
export interface Monitored {
  registry: Registry;
  /** Why it cannot do its work now. Empty when it can. */
  problems(): Promise<string[]>;
}

export const MONITOR_PATHS = ['/healthz', '/readyz', '/metrics'] as const;

/** A registry that already has the process's memory and CPU time. */
export function createRegistry(): Registry {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 1000 });
  return registry;
}

export async function answerMonitor(path: string | undefined, { registry, problems }: Monitored) {
  const json = (status: number, body: object) => ({ status, type: 'application/json', body: JSON.stringify(body) });
  if (path === '/healthz') return json(200, { alive: true });
  if (path === '/metrics') return { status: 200, type: registry.contentType, body: await registry.metrics() };
  if (path !== '/readyz') return json(404, { paths: MONITOR_PATHS });
  const found = await problems().catch((error) => [messageOf(error)]);
  return json(found.length === 0 ? 200 : 503, { ready: found.length === 0, problems: found });
}

/** Serves the three paths and nothing else, with no login, on a port of their own. */
export async function startMonitor({ host, port }: Address, monitored: Monitored) {
  const server = createServer((request, response) => {
    answerMonitor(request.url?.split('?')[0], monitored).then(
      ({ status, type, body }) => response.writeHead(status, { 'content-type': type }).end(body),
      () => response.writeHead(500).end(),
    );
  });
  await once(server.listen(port, host), 'listening');
  return {
    port: (server.address() as AddressInfo).port,
    close: async () => server.close().closeAllConnections(),
  };
}
