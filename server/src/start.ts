// Puts the parts together into a running process: the web server, a worker, or both.
import type { AddressInfo } from 'node:net';
import { formatAddress } from './config/address.ts';
import type { Config } from './config/server-config.ts';
import { messageOf } from './errors.ts';
import { keepHouse } from './jobs/housekeeping.ts';
import { whyJobsWait } from './jobs/workers.ts';
import { errorFields } from './observe/log.ts';
import { type Monitored, startMonitor } from './observe/monitor.ts';
import { repeat } from './repeat.ts';
import type { Service } from './service.ts';
import type { Sandboxes } from './work/sandboxes.ts';
import { Worker } from './work/worker.ts';

const HOUSEKEEPING_MS = 2000;
const REQUEST_GRACE_MS = 10_000;

export interface Roles {
  web: boolean;
  /** Without them, the process is no worker. */
  sandboxes?: Sandboxes;
}

export interface Running {
  /** Where the web server listens. */
  url?: string;
  stop(graceMs?: number): Promise<void>;
}

function urlOf({ listen }: Config, { port }: AddressInfo, isSecure: boolean): string {
  const host = ['0.0.0.0', '::'].includes(listen.host) ? 'localhost' : listen.host;
  return `${isSecure ? 'https' : 'http'}://${formatAddress({ host, port })}`;
}

/** A web server is ready if any worker is. A process that is only a worker reports its own state. */
function monitor(service: Service, alone: Worker | undefined): Monitored {
  async function problems() {
    const [workers, storage] = await Promise.all([
      service.workers().then(
        (live) => whyJobsWait(alone ? [{ problem: alone.problem, offer: null }] : live),
        (error) => [messageOf(error)],
      ),
      service.checkStorage().then(
        () => [],
        (error) => [messageOf(error)],
      ),
    ]);
    return [...workers, ...storage];
  }
  return { registry: service.metrics.registry, problems };
}

export async function start(service: Service, { web, sandboxes }: Roles): Promise<Running> {
  const { config, log } = service;
  const worker = sandboxes && new Worker(service, sandboxes);
  const monitored = monitor(service, web ? undefined : worker);
  const app = web ? await (await import('./http/app.ts')).createApp(service, monitored) : undefined;
  const warn = (error: unknown) => log.warn(errorFields(error), 'housekeeping failed');
  const stoppers = [repeat(HOUSEKEEPING_MS, () => keepHouse(service), warn)];

  async function stop(graceMs = REQUEST_GRACE_MS) {
    const timer = setTimeout(() => app?.server.closeAllConnections(), graceMs);
    await Promise.all([app?.close(), worker?.stop(graceMs), ...stoppers.map((stopOne) => stopOne())]);
    clearTimeout(timer);
  }

  try {
    if (config['monitor-listen']) stoppers.push((await startMonitor(config['monitor-listen'], monitored)).close);
    await app?.listen(config.listen);
    await worker?.start();
  } catch (error) {
    await stop(0);
    throw error;
  }
  return { stop, url: app && urlOf(config, app.server.address() as AddressInfo, 'setSecureContext' in app.server) };
}
