import { existsSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { PGlite, type Transaction } from '@electric-sql/pglite';
import { using } from '../errors.ts';
import type { Database, Sql } from './database.ts';

function sqlOf(client: PGlite | Transaction): Sql {
  return {
    query: <Row>(text: string, values?: unknown[]) =>
      using('database', async () => {
        const results = values?.length ? [await client.query(text, values)] : await client.exec(text);
        return results.flatMap(({ rows }) => rows as Row[]);
      }),
  };
}

/** Made beside its place and then renamed, so that an interrupted first start leaves no half of a database. */
async function create(folder: string): Promise<void> {
  const draft = `${folder}.new`;
  await rm(draft, { recursive: true, force: true });
  await (await PGlite.create(draft)).close();
  await rename(draft, folder);
}

/** The caller must hold the data folder's lock: two processes would destroy the database. */
export async function openEmbedded(folder: string): Promise<Database> {
  const pglite = await using('database', async () => {
    if (!existsSync(folder)) await create(folder);
    return PGlite.create(folder);
  });
  const sql = sqlOf(pglite);
  return {
    isEmbedded: true,
    // pg-boss sends whole scripts. One that failed after its BEGIN would leave the only connection refusing
    // everything, so it runs in a transaction of PGlite's, which rolls back before the next caller's turn.
    query: (text, values) =>
      /^\s*begin/i.test(text) ? pglite.transaction((own) => sqlOf(own).query(text)) : sql.query(text, values),
    transaction: (work) => pglite.transaction((own) => work(sqlOf(own))),
    listen: (channel, onNotice) => pglite.listen(channel, onNotice),
    close: () => pglite.close(),
  };
}
