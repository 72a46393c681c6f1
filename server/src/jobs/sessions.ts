// docleaner's sessions: a group of jobs with one id.
import { randomUUID } from 'node:crypto';
import type { Sql } from '../database/database.ts';
import { isId, type Job } from './job.ts';

export const MAX_SESSION_JOBS = 10_000;

export interface Session {
  id: string;
  owner: string;
  created: Date;
  updated: Date;
}

export async function createSession(sql: Sql, owner: string): Promise<Session> {
  const insert = 'insert into sandseal.sessions (id, owner) values ($1, $2) returning *';
  return (await sql.query<Session>(insert, [randomUUID(), owner]))[0] as Session;
}

export async function findSession(sql: Sql, id: string): Promise<Session | undefined> {
  return isId(id) ? (await sql.query<Session>('select * from sandseal.sessions where id = $1', [id]))[0] : undefined;
}

/** False if there is no such session. */
export async function touchSession(sql: Sql, id: string): Promise<boolean> {
  return (await sql.query('update sandseal.sessions set updated = now() where id = $1 returning id', [id])).length > 0;
}

export async function countSessionJobs(sql: Sql, id: string): Promise<{ total: number; finished: number }> {
  const [counts] = await sql.query<{ total: number; finished: number }>(
    `select count(*)::integer as total, count(*) filter (where state in ('done', 'failed'))::integer as finished
     from sandseal.jobs where session = $1`,
    [id],
  );
  return counts ?? { total: 0, finished: 0 };
}

export function listSessionJobs(sql: Sql, id: string) {
  return sql.query<Pick<Job, 'id' | 'created' | 'updated' | 'type' | 'state'>>(
    'select id, created, updated, type, state from sandseal.jobs where session = $1 order by created',
    [id],
  );
}

const SELECT_IDLE = `select id from sandseal.sessions where updated <= now() - $1 * interval '1 minute'
  and not exists (select from sandseal.jobs where session = sessions.id and state in ('queued', 'running'))`;

/** The sessions that have no unfinished job, and have not changed for this many minutes. */
export async function idleSessions(sql: Sql, minutes: number): Promise<string[]> {
  return (await sql.query<Session>(SELECT_IDLE, [minutes])).map(({ id }) => id);
}

/** Locks the session's row. False if the session has gone, or is no longer idle. */
export async function lockIfIdle(sql: Sql, id: string, minutes: number): Promise<boolean> {
  return (await sql.query(`${SELECT_IDLE} and id = $2 for update`, [minutes, id])).length > 0;
}
