import { invalid } from '../errors.ts';
import type { Database } from './database.ts';

/** The schema's history. An entry's place is its version, so never edit or remove one: add the next. */
export const MIGRATIONS = [
  `create table sandseal.sessions (
     id uuid primary key,
     owner text not null,
     created timestamptz not null default now(),
     updated timestamptz not null default now()
   );
   create index on sandseal.sessions (updated);

   create table sandseal.jobs (
     id uuid primary key,
     task text not null check (task in ('sanitize', 'scrub')),
     type text,
     owner text not null,
     session uuid references sandseal.sessions,
     state text not null default 'queued' check (state in ('queued', 'running', 'done', 'failed')),
     options jsonb not null,
     key bytea not null,
     details bytea not null,
     attempt integer not null default 0,
     tries integer not null default 0,
     page integer not null default 0,
     pages integer not null default 0,
     previews integer not null default 0,
     downloads integer not null default 0,
     created timestamptz not null default now(),
     updated timestamptz not null default now(),
     expires timestamptz
   );
   create index on sandseal.jobs (owner, created);
   create index on sandseal.jobs (created);
   create index on sandseal.jobs (session) where session is not null;
   create index on sandseal.jobs (expires) where expires is not null;
   create index on sandseal.jobs (state) where state in ('queued', 'running');

   -- Jobs that may have files which nothing needs. Such a note is written before the files, so a crash loses none.
   create table sandseal.untidy (job uuid primary key, due timestamptz not null);

   create table sandseal.totals (jobs bigint not null);
   insert into sandseal.totals values (0);

   create table sandseal.settings (name text primary key, value jsonb not null);

   create table sandseal.workers (id uuid primary key, seen timestamptz not null, problem text, offer jsonb);

   create table sandseal.logins (
     token_hash text primary key,
     owner text not null,
     name text not null,
     expires timestamptz not null
   );`,
];

const MIGRATION_LOCK = 0x5a4d5ea1;

/** Brings the schema up to date in one transaction. Any number of processes may do this at once. */
export function migrate(database: Database, migrations = MIGRATIONS): Promise<void> {
  return database.transaction(async (sql) => {
    await sql.query(`select pg_advisory_xact_lock(${MIGRATION_LOCK})`);
    // IF NOT EXISTS would ask the connection's cache, which may be from before the wait for the lock.
    const found = await sql.query(`select from pg_tables where schemaname = 'sandseal' and tablename = 'migrations'`);
    if (found.length === 0) {
      await sql.query(`create schema if not exists sandseal;
        create table sandseal.migrations (version integer primary key, applied timestamptz default now())`);
    }
    const applied = (await sql.query('select from sandseal.migrations')).length;
    if (applied > migrations.length) {
      const problem = `the database has schema version ${applied}, and this server knows only ${migrations.length}`;
      throw invalid('NEWER_FORMAT', problem, 'Upgrade sandseal-server.');
    }
    for (const [index, migration] of migrations.slice(applied).entries()) {
      await sql.query(migration);
      await sql.query('insert into sandseal.migrations (version) values ($1)', [applied + index + 1]);
    }
  });
}
