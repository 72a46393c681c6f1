import type { Config } from '../config/server-config.ts';
import { lockDataFolder } from '../control/data-lock.ts';
import { answerActions } from '../control/socket.ts';
import { invalid } from '../errors.ts';
import type { Log } from '../observe/log.ts';
import { openDatabase, openService, type Service } from '../service.ts';

async function open(config: Config, log: Log): Promise<Service> {
  const database = await openDatabase(config);
  try {
    const service = await openService(config, database, log);
    // Whoever had the embedded database before is gone, so its jobs need not wait for their leases to lapse.
    if (database.isEmbedded) await service.queue.endAllLeases();
    return service;
  } catch (error) {
    await database.close();
    throw error;
  }
}

/** Opens the database and the store for as long as `work` takes. Rejects with `IN_USE` if another process must be asked. */
export async function withService(config: Config, log: Log, work: (service: Service) => Promise<void>): Promise<void> {
  const lock = config.database ? undefined : await lockDataFolder(config.data);
  if (!config.database && !lock) {
    const hint = 'Stop it, or choose another --data. For several processes, use PostgreSQL with --database.';
    throw invalid('IN_USE', `another sandseal-server is using ${config.data}`, hint);
  }
  try {
    const opening = open(config, log);
    if (lock) answerActions(lock, opening);
    const service = await opening;
    try {
      await work(service);
    } finally {
      await service.close();
      await service.database.close();
    }
  } finally {
    lock?.close().closeAllConnections();
  }
}
