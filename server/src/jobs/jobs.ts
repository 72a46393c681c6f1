// Every change to a job. Each is one transaction over the job's row, its entry in the queue and its note in `untidy`.
import type { Database, Sql } from '../database/database.ts';
import { Outage, Refusal } from '../errors.ts';
import { decryptJson, encryptJson } from '../storage/encryption.ts';
import { type Details, isId, type Job, type State, type Task } from './job.ts';
import type { Queue } from './queue.ts';
import { lockIfIdle, touchSession } from './sessions.ts';
import type { Tidier } from './tidier.ts';

const DETAILS = 'details';
const HELD = `id = $1 and attempt = $2 and state = 'running'`;

type Row = Omit<Job, 'details'> & { details: Uint8Array };
export type NewJob = Pick<Job, 'id' | 'task' | 'type' | 'owner' | 'session' | 'options' | 'key' | 'details'>;

export interface Filter {
  /** Default: everybody's. One owner's list leaves out their private jobs. */
  owner?: string;
  task?: Task;
  state?: State;
  session?: string;
  limit: number;
  offset?: number;
}

const toJob = async (row: Row): Promise<Job> => ({
  ...row,
  details: await decryptJson<Details>(row.key, DETAILS, [row.details]),
});

const firstJob = async ([row]: Row[]) => row && toJob(row);

export async function findJob(sql: Sql, id: string): Promise<Job | undefined> {
  return isId(id) ? firstJob(await sql.query<Row>('select * from sandseal.jobs where id = $1', [id])) : undefined;
}

export class Jobs {
  readonly #database: Database;
  readonly #queue: Queue;
  readonly #tidier: Tidier;

  constructor(database: Database, queue: Queue, tidier: Tidier) {
    this.#database = database;
    this.#queue = queue;
    this.#tidier = tidier;
  }

  find(id: string): Promise<Job | undefined> {
    return findJob(this.#database, id);
  }

  /** Newest first. */
  async list({ owner, task, state, session, limit, offset = 0 }: Filter): Promise<Job[]> {
    const wanted = Object.entries({ owner, task, state, session }).filter(([, value]) => value !== undefined);
    const conditions = wanted.map(([column], index) => `${column} = $${index + 3}`);
    if (owner !== undefined) conditions.push(`options->>'private' = 'false'`);
    const rows = await this.#database.query<Row>(
      `select * from sandseal.jobs where ${conditions.join(' and ') || 'true'} order by created desc limit $1 offset $2`,
      [limit, offset, ...wanted.map(([, value]) => value)],
    );
    return Promise.all(rows.map(toJob));
  }

  async countUnfinished(): Promise<{ queued: number; running: number }> {
    const rows = await this.#database.query<{ state: State; count: number }>(
      `select state, count(*)::integer from sandseal.jobs where state in ('queued', 'running') group by state`,
    );
    return { queued: 0, running: 0, ...Object.fromEntries(rows.map(({ state, count }) => [state, count])) };
  }

  /** Adds all of them or none. Their uploads must be in the store already, under the tidier's protection. */
  add(drafts: NewJob[]): Promise<Job[]> {
    return this.#database.transaction(async (sql) => {
      const jobs: Job[] = [];
      for (const { id, task, type, owner, session, options, key, details } of drafts) {
        if (details.source && !(await this.#tidier.spare(sql, id))) {
          throw new Outage('database', new Error('it was away for so long that the upload was given up'));
        }
        if (session && !(await touchSession(sql, session))) throw new Refusal(422, 'There is no such session.');
        const [row] = await sql.query<Row>(
          `insert into sandseal.jobs (id, task, type, owner, session, options, key, details, created)
           values ($1, $2, $3, $4, $5, $6, $7, $8, clock_timestamp()) returning *`,
          [id, task, type, owner, session, options, key, await encryptJson(key, DETAILS, details)],
        );
        await this.#queue.add(sql, id);
        jobs.push({ ...(row as Row), details });
      }
      await sql.query('update sandseal.totals set jobs = jobs + $1', [drafts.length]);
      return jobs;
    });
  }

  /** Begins a new attempt, which voids any earlier one. */
  async begin(id: string): Promise<Job | undefined> {
    const rows = await this.#database.query<Row>(
      `update sandseal.jobs
       set state = 'running', attempt = attempt + 1, tries = tries + 1, page = 0, previews = 0, updated = now()
       where id = $1 and state in ('queued', 'running') returning *`,
      [id],
    );
    return firstJob(rows);
  }

  /** Saves the progress and the details. False if the job was deleted, or has gone to another worker. */
  async save(
    { id, attempt, page, pages, previews, type, key, details }: Job,
    sql: Sql = this.#database,
  ): Promise<boolean> {
    const rows = await sql.query(
      `update sandseal.jobs set page = $3, pages = $4, previews = $5, type = $6, details = $7, updated = now()
       where ${HELD} returning id`,
      [id, attempt, page, pages, previews, type, await encryptJson(key, DETAILS, details)],
    );
    return rows.length > 0;
  }

  /** Ends an attempt, if it is still the latest. That condition is what gives a job exactly one result. */
  #end(job: Job, change: (sql: Sql) => Promise<void>): Promise<boolean> {
    return this.#database.transaction(async (sql) => {
      // The session's row is locked first, as it is when the session is deleted.
      if (job.session) await touchSession(sql, job.session);
      if (!(await this.save(job, sql))) return false;
      await this.#queue.remove(sql, [job.id]);
      await change(sql);
      return true;
    });
  }

  finish(job: Job, state: 'done' | 'failed'): Promise<boolean> {
    const { cleanupSec } = job.options;
    return this.#end(job, async (sql) => {
      await sql.query(`update sandseal.jobs set state = $2, expires = now() + $3 * interval '1 second' where id = $1`, [
        job.id,
        state,
        cleanupSec < 0 ? null : cleanupSec,
      ]);
      await this.#tidier.note(sql, [job.id]);
    });
  }

  requeue(job: Job, { delaySeconds, counts }: { delaySeconds: number; counts: boolean }): Promise<boolean> {
    return this.#end(job, async (sql) => {
      const tries = counts ? job.tries : job.tries - 1;
      await sql.query(`update sandseal.jobs set state = 'queued', tries = $2 where id = $1`, [job.id, tries]);
      await this.#queue.add(sql, job.id, delaySeconds);
    });
  }

  async countDownload({ id }: Job): Promise<void> {
    await this.#database.query('update sandseal.jobs set downloads = downloads + 1 where id = $1', [id]);
  }

  /** Destroys the job's key, and then its files. A worker that has the job notices, and stops. */
  async delete(id: string): Promise<boolean> {
    return isId(id) && (await this.#destroy((sql) => this.#deleteRows(sql, 'id = $1', [id]))) > 0;
  }

  /** With `idleMinutes`, only if the session is still idle. Returns whether it was deleted. */
  async deleteSession(id: string, idleMinutes?: number): Promise<boolean> {
    let isLocked = false;
    await this.#destroy(async (sql) => {
      // With the session's row locked, no job can join it.
      isLocked = await (idleMinutes === undefined ? touchSession(sql, id) : lockIfIdle(sql, id, idleMinutes));
      if (!isLocked) return [];
      const deleted = await this.#deleteRows(sql, 'session = $1', [id]);
      await sql.query('delete from sandseal.sessions where id = $1', [id]);
      return deleted;
    });
    return isLocked;
  }

  /** Deletes the jobs whose time is up, or else those outside a session that finished this many minutes ago. */
  async purge(minutes?: number): Promise<number> {
    const [condition, values] =
      minutes === undefined
        ? ['expires <= now()', []]
        : [
            `state in ('done', 'failed') and session is null and updated <= now() - $1 * interval '1 minute'`,
            [minutes],
          ];
    const batch = `id in (select id from sandseal.jobs where ${condition} limit 100 for update skip locked)`;
    for (let total = 0; ; ) {
      const count = await this.#destroy((sql) => this.#deleteRows(sql, batch, values));
      if (count === 0) return total;
      total += count;
    }
  }

  async #destroy(deleteRows: (sql: Sql) => Promise<string[]>): Promise<number> {
    const ids = await this.#database.transaction(deleteRows);
    for (const id of ids) await this.#tidier.tidyOrLeave(id);
    return ids.length;
  }

  async #deleteRows(sql: Sql, condition: string, values: unknown[]): Promise<string[]> {
    const rows = await sql.query<Row>(`delete from sandseal.jobs where ${condition} returning id, state`, values);
    const ids = rows.map(({ id }) => id);
    await this.#queue.remove(sql, ids);
    await this.#tidier.note(sql, ids);
    // A worker may write more files before it notices, and be killed before it removes them.
    for (const { id, state } of rows) if (state === 'running') await this.#tidier.postpone(sql, id);
    return ids;
  }
}
