// What workers tell the server about themselves, through the database.
import type { Sql } from '../database/database.ts';
import type { Release } from './job.ts';

export const ANNOUNCE_SECONDS = 5;

/** What a worker has verified and can do. */
export interface Offer {
  releases: Release[];
  /** For OCR. Empty without an OCR image. */
  languages: string[];
}

export interface WorkerStatus {
  /** Why it takes no jobs now. */
  problem: string | null;
  offer: Offer | null;
}

export async function announceWorker(sql: Sql, id: string, { problem, offer }: WorkerStatus): Promise<void> {
  await sql.query(
    `insert into sandseal.workers values ($1, now(), $2, $3)
     on conflict (id) do update set seen = now(), problem = $2, offer = $3`,
    [id, problem, offer],
  );
}

export async function forgetWorker(sql: Sql, id: string): Promise<void> {
  await sql.query(`delete from sandseal.workers where id = $1 or seen < now() - interval '1 day'`, [id]);
}

/** The workers that have been heard from within a lease's time, the latest first. */
export function liveWorkers(sql: Sql, leaseSeconds: number): Promise<WorkerStatus[]> {
  return sql.query<WorkerStatus>(
    `select problem, offer from sandseal.workers where seen > now() - $1 * interval '1 second' order by seen desc`,
    [leaseSeconds],
  );
}

/** Why jobs wait. Empty as long as one worker can take them. */
export function whyJobsWait(workers: WorkerStatus[]): string[] {
  if (workers.length === 0) return ['no worker is running'];
  return workers.some(({ problem }) => !problem) ? [] : [...new Set(workers.map(({ problem }) => String(problem)))];
}
