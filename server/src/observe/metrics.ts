import { Counter, Gauge, Histogram } from 'prom-client';
import type { Jobs } from '../jobs/jobs.ts';
import { createRegistry } from './monitor.ts';

export type Metrics = ReturnType<typeof createMetrics>;

export function createMetrics(jobs: Jobs) {
  const registry = createRegistry();
  const metric = (name: string, help: string, ...labelNames: string[]) => {
    return { name: `sandseal_${name}`, help, labelNames, registers: [registry] };
  };
  new Gauge({
    ...metric('jobs', 'Unfinished jobs, in the whole service.', 'state'),
    async collect() {
      // The other metrics matter most when the database is away.
      const counts = await jobs.countUnfinished().catch(() => ({}));
      this.reset();
      for (const [state, count] of Object.entries<number>(counts)) this.set({ state }, count);
    },
  });
  return {
    registry,
    accepted: new Counter(metric('jobs_accepted_total', 'Jobs that this server accepted.', 'task')),
    attempts: new Counter(metric('attempts_total', 'Attempts that this worker ended.', 'task', 'outcome')),
    attemptSeconds: new Histogram({
      ...metric('attempt_seconds', 'How long the attempts took.', 'task'),
      buckets: [1, 2, 5, 10, 30, 60, 300, 1800],
    }),
    workerReady: new Gauge(metric('worker_ready', '1 while this process has a worker with verified images.')),
    requestSeconds: new Histogram({
      ...metric('http_request_seconds', 'How long the answers took.', 'method', 'route', 'status'),
      buckets: [0.005, 0.025, 0.1, 0.5, 2.5, 10, 60],
    }),
  };
}
