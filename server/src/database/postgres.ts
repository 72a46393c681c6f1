import pg from 'pg';
import { using } from '../errors.ts';
import { repeat } from '../repeat.ts';
import { CHANNEL, type Database, type Sql } from './database.ts';

const CONNECT_MS = 5000;
const QUERY_MS = 20_000;
const RELISTEN_MS = 2000;

const ignore = () => {};

function sqlOf(client: pg.Pool | pg.PoolClient): Sql {
  return {
    // Several statements give a list of results.
    query: (text, values) => using('database', async () => [await client.query(text, values)].flat().flatMap(rowsOf)),
  };
}

const rowsOf = ({ rows }: pg.QueryResult) => rows;

export function connectPostgres(connectionString: string): Database {
  const options = {
    connectionString,
    application_name: 'sandseal-server',
    connectionTimeoutMillis: CONNECT_MS,
    query_timeout: QUERY_MS,
    keepAlive: true,
  };
  // A broken connection also fails the query that uses it, which is where it is reported.
  const pool = new pg.Pool(options).on('error', ignore).on('connect', (client) => client.on('error', ignore));

  async function transaction<Result>(work: (sql: Sql) => Promise<Result>): Promise<Result> {
    const client = await using('database', () => pool.connect());
    const sql = sqlOf(client);
    try {
      await sql.query('begin');
      const result = await work(sql);
      await sql.query('commit');
      client.release();
      return result;
    } catch (error) {
      // Closing the connection rolls back, and does not wait for a server that has gone.
      client.release(true);
      throw error;
    }
  }

  async function listen(onNotice: () => void) {
    let client: pg.Client | undefined;
    const ensureListening = async () => {
      if (client) return;
      const fresh = new pg.Client(options).on('error', ignore).on('notification', onNotice);
      try {
        await fresh.connect();
        await fresh.query(`listen ${CHANNEL}`);
      } catch {
        return fresh.end();
      }
      client = fresh.on('end', () => {
        client = undefined;
      });
    };
    await ensureListening();
    const stop = repeat(RELISTEN_MS, ensureListening, ignore);
    return () => stop().then(() => client?.end());
  }

  return { isEmbedded: false, ...sqlOf(pool), transaction, listen, close: () => pool.end() };
}
