import type { Database, Sql } from '../database/database.ts';
import { errorFields, type Log } from '../observe/log.ts';
import { repeat } from '../repeat.ts';
import type { Store } from '../storage/store.ts';
import { isNeeded } from './files.ts';
import { isFinished, shortId } from './job.ts';
import { findJob } from './jobs.ts';

const SWEEP_BATCH = 200;

/**
 * Removes files that no job needs. Whoever may leave such files first writes a note in the table `untidy`, and any
 * process acts on the notes that are due. So no crash leaves a file behind, and the store never has to be scanned.
 */
export class Tidier {
  readonly #database: Database;
  readonly #store: Store;
  readonly #log: Log;
  readonly #graceSeconds: number;

  constructor(database: Database, store: Store, leaseSeconds: number, log: Log) {
    this.#database = database;
    this.#store = store;
    this.#log = log;
    this.#graceSeconds = 2 * leaseSeconds;
  }

  async note(sql: Sql, ids: string[]): Promise<void> {
    if (ids.length === 0) return;
    await sql.query(
      `insert into sandseal.untidy select unnest($1::uuid[]), now()
       on conflict (job) do update set due = greatest(untidy.due, excluded.due)`,
      [ids],
    );
  }

  async postpone(sql: Sql, id: string): Promise<void> {
    await sql.query(
      `insert into sandseal.untidy values ($1, now() + $2 * interval '1 second')
       on conflict (job) do update set due = excluded.due`,
      [id, this.#graceSeconds],
    );
  }

  /** Notes an upload that is about to begin, and keeps postponing the note until the returned function is called. */
  async protect(id: string): Promise<() => Promise<void>> {
    await this.postpone(this.#database, id);
    const renew = () =>
      this.#database.query(
        `update sandseal.untidy set due = now() + $2 * interval '1 second' where job = $1 and due > now()`,
        [id, this.#graceSeconds],
      );
    return repeat((this.#graceSeconds * 1000) / 4, renew, () => {});
  }

  /** Drops an upload's note as the upload becomes a job. False if the note fell due, so the file may be gone. */
  async spare(sql: Sql, id: string): Promise<boolean> {
    const spared = await sql.query('delete from sandseal.untidy where job = $1 and due > now() returning job', [id]);
    return spared.length > 0;
  }

  async #tidy(id: string): Promise<void> {
    // This waits for a transaction that is sparing the note. The row's version later tells whether the note was
    // written again meanwhile, as it is when the job gets deleted.
    const [note] = await this.#database.query<{ version: string }>(
      'update sandseal.untidy set due = due where job = $1 and due <= now() returning xmin::text as version',
      [id],
    );
    const job = await findJob(this.#database, id);
    if (!job) await this.#store.remove(id);
    else if (isFinished(job)) await this.#store.remove(id, (name) => isNeeded(job, name));
    if (!note) return;
    await this.#database.query('delete from sandseal.untidy where job = $1 and xmin::text = $2', [id, note.version]);
  }

  /** Tidies one job now. If that fails, its note stays, and a sweep tries again. */
  tidyOrLeave(id: string): Promise<void> {
    return this.#tidy(id).catch((error) => {
      this.#log.warn({ job: shortId({ id }), ...errorFields(error) }, 'files will be removed later');
    });
  }

  async sweep(): Promise<void> {
    const due = await this.#database.query<{ job: string }>(
      `select job from sandseal.untidy where due <= now() order by random() limit ${SWEEP_BATCH}`,
    );
    for (const { job } of due) await this.#tidy(job);
  }
}
