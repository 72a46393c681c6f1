/** `NOTIFY` on this channel wakes the workers. */
export const CHANNEL = 'sandseal_jobs';

/** Runs statements. Without values, `text` may hold several. Every failure is an `Outage`. */
export interface Sql {
  query<Row = unknown>(text: string, values?: unknown[]): Promise<Row[]>;
}

/** PostgreSQL, either a real server or embedded in this process. Both take the same SQL. */
export interface Database extends Sql {
  readonly isEmbedded: boolean;
  /** Inside `work`, use only the `sql` that it is given: the embedded database has a single connection. */
  transaction<Result>(work: (sql: Sql) => Promise<Result>): Promise<Result>;
  /** Calls back on each NOTIFY. Some may be missed, so poll as well. Returns a function that ends this. */
  listen(onNotice: () => void): Promise<() => Promise<void>>;
  close(): Promise<void>;
}
