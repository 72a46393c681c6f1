// What the web server, a worker and `ctl` have in common: the database, the store, and the jobs in them.
import { join } from 'node:path';
import { MEGABYTE } from './bytes.ts';
import type { Config } from './config/server-config.ts';
import type { Database } from './database/database.ts';
import { migrate } from './database/migrations.ts';
import { UrlGuard } from './fetch/url-guard.ts';
import { fileTypesOf } from './jobs/file-types.ts';
import { JobFiles } from './jobs/files.ts';
import { Jobs } from './jobs/jobs.ts';
import { LiveSettings } from './jobs/live-settings.ts';
import { Queue } from './jobs/queue.ts';
import { Tidier } from './jobs/tidier.ts';
import { liveWorkers } from './jobs/workers.ts';
import type { Log } from './observe/log.ts';
import { createMetrics } from './observe/metrics.ts';
import { openFolderStore, requireFreeSpace } from './storage/folder.ts';
import type { Store } from './storage/store.ts';

export type Service = Awaited<ReturnType<typeof openService>>;

const reserveOf = ({ limits }: Config) => limits['free-disk-mb'] * MEGABYTE;

/** For the embedded database, hold the data folder first. */
export async function openDatabase({ database, data }: Config): Promise<Database> {
  if (database) return (await import('./database/postgres.ts')).connectPostgres(database);
  return (await import('./database/embedded.ts')).openEmbedded(join(data, 'database'));
}

async function openStore(config: Config): Promise<Store> {
  if (config.s3) return (await import('./storage/s3.ts')).openS3Store(config.s3, config.env);
  return openFolderStore(config.documents ?? join(config.data, 'documents'), reserveOf(config));
}

export async function openService(config: Config, database: Database, log: Log) {
  const leaseSeconds = config.limits['lease-seconds'];
  const store = await openStore(config);
  await migrate(database);
  const queue = new Queue(database, leaseSeconds, log);
  await queue.start();
  const tidier = new Tidier(database, store, leaseSeconds, log);
  const jobs = new Jobs(database, queue, tidier);
  const workers = () => liveWorkers(database, leaseSeconds);
  return {
    config,
    log,
    database,
    queue,
    tidier,
    jobs,
    workers,
    files: new JobFiles(store),
    fileTypes: fileTypesOf(config),
    settings: new LiveSettings(database, config),
    urlGuard: new UrlGuard(config.fetch),
    metrics: createMetrics(jobs),
    offer: async () => (await workers()).find(({ offer }) => offer)?.offer ?? undefined,
    /** Rejects if there is no room for this many more bytes. */
    async checkStorage(bytes = 0) {
      await store.check(bytes);
      if (database.isEmbedded) await requireFreeSpace(config.data, reserveOf(config));
    },
    close: () => queue.stop(),
  };
}
