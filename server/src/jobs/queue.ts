import { PgBoss } from 'pg-boss';
import { CHANNEL, type Database, type Sql } from '../database/database.ts';
import { errorFields, type Log } from '../observe/log.ts';

const QUEUE = 'documents';
const DAY_SECONDS = 86_400;
const SUPERVISE_SECONDS = 5;

/** A worker's hold on one entry. It lapses unless it is renewed, and the entry then goes to another worker. */
export interface Lease {
  id: string;
  retryCount: number;
}

const adapt = (sql: Sql) => ({
  executeSql: async (text: string, values?: unknown[]) => ({ rows: await sql.query(text, values) }),
});

/** The ids of unfinished jobs, in pg-boss. An entry comes and goes in the same transaction as its job's change. */
export class Queue {
  readonly #boss: PgBoss;
  readonly #database: Database;
  readonly #leaseSeconds: number;

  constructor(database: Database, leaseSeconds: number, log: Log) {
    this.#database = database;
    this.#leaseSeconds = leaseSeconds;
    this.#boss = new PgBoss({
      db: adapt(database),
      backend: database.isEmbedded ? 'pglite' : 'postgres',
      schedule: false,
      registerInstance: false,
      monitorVacuum: !database.isEmbedded,
      superviseIntervalSeconds: SUPERVISE_SECONDS,
      monitorIntervalSeconds: SUPERVISE_SECONDS,
    });
    this.#boss.on('error', (error) => log.warn(errorFields(error), 'the queue could not be maintained'));
  }

  async start(): Promise<void> {
    await this.#boss.start();
    // The jobs table counts tries and workers keep time limits, so pg-boss must never drop an entry by itself.
    const never = { retryLimit: 1e9, retentionSeconds: 3650 * DAY_SECONDS, expireInSeconds: 13 * DAY_SECONDS };
    await this.#boss.createQueue(QUEUE, never);
  }

  async add(sql: Sql, id: string, delaySeconds = 0): Promise<void> {
    const options = { id, startAfter: delaySeconds, heartbeatSeconds: this.#leaseSeconds, db: adapt(sql) };
    await this.#boss.send(QUEUE, {}, options);
    await sql.query(`notify ${CHANNEL}`);
  }

  async remove(sql: Sql, ids: string[]): Promise<void> {
    if (ids.length > 0) await this.#boss.deleteJob(QUEUE, ids, { db: adapt(sql) });
  }

  async take(): Promise<Lease | undefined> {
    const [entry] = await this.#boss.fetch(QUEUE);
    return entry && { id: entry.id, retryCount: entry.retryCount };
  }

  /** False if the entry was removed, or has gone to another worker. */
  async renew(lease: Lease): Promise<boolean> {
    const { affected } = (await this.#boss.touch(QUEUE, lease)) as { affected?: number };
    return affected === 1;
  }

  async giveBack(lease: Lease): Promise<void> {
    await this.#boss.fail(QUEUE, lease);
  }

  /** Ends every lease now. Only for a process that knows that no worker is alive. */
  async endAllLeases(): Promise<void> {
    const held = await this.#database.query<{ id: string }>(`select id from pgboss.job where state = 'active'`);
    for (const { id } of held) await this.#boss.fail(QUEUE, id);
  }

  onAdded(callback: () => void) {
    return this.#database.listen(callback);
  }

  stop(): Promise<void> {
    return this.#boss.stop({ close: false });
  }
}
