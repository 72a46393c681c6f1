import { EventEmitter } from 'node:events';
import { existsSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { PGlite } from '@electric-sql/pglite';
import { Outage, using } from '../errors.ts';
import { repeat } from '../repeat.ts';
import { requireFreeSpace } from '../storage/folder.ts';
import { CHANNEL, type Database, type Sql } from './database.ts';

const MAINTAIN_MS = 300_000;
/** Two segments of the write-ahead log. */
const RECOVERY_BYTES = 32 * 1024 * 1024;

/** Made beside its place and then renamed, so that an interrupted first start leaves no half of a database. */
async function create(folder: string): Promise<void> {
  const draft = `${folder}.new`;
  await rm(draft, { recursive: true, force: true });
  await (await PGlite.create(draft)).close();
  await rename(draft, folder);
}

/** The caller must hold the data folder's lock: two processes would destroy the database. */
export async function openEmbedded(folder: string): Promise<Database> {
  const notices = new EventEmitter();
  let pglite: PGlite | undefined;
  let isClosed = false;
  let lastTurn: Promise<unknown> = Promise.resolve();

  async function open(): Promise<void> {
    if (!existsSync(folder)) await create(folder);
    const fresh = await PGlite.create(folder);
    await fresh.listen(CHANNEL, () => notices.emit('notice'));
    pglite = fresh;
  }

  const sql: Sql = {
    async query<Row>(text: string, values?: unknown[]) {
      try {
        if (!pglite) throw new Error('it has stopped');
        const results = values?.length ? [await pglite.query(text, values)] : await pglite.exec(text);
        return results.flatMap(({ rows }) => rows as Row[]);
      } catch (error) {
        // After a panic, as on a full disk, PGlite answers further statements with success and does nothing.
        // So it is abandoned, and a new one recovers the folder as after a crash.
        if ((error as { severity?: string }).severity !== 'ERROR') pglite = undefined;
        throw new Outage('database', error);
      }
    },
  };

  /** There is a single connection, so callers take turns, and each leaves it outside a transaction. */
  function inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const turn = lastTurn.then(async () => {
      if (isClosed) throw new Outage('database', new Error('it is closed'));
      if (!pglite) await requireFreeSpace(folder, RECOVERY_BYTES).then(() => using('database', open));
      return work();
    });
    lastTurn = turn.catch(() => sql.query('rollback')).catch(() => {});
    return turn;
  }

  await using('database', open);
  // Nothing runs in PGlite's background. Without this, deleted rows and their keys would stay in its files.
  const maintain = () => inTurn(() => sql.query('vacuum analyze').then(() => sql.query('checkpoint')));
  const stopMaintaining = repeat(MAINTAIN_MS, maintain, () => {});

  return {
    isEmbedded: true,
    query: (text, values) => inTurn(() => sql.query(text, values)),
    transaction: (work) =>
      inTurn(async () => {
        await sql.query('begin');
        const result = await work(sql);
        await sql.query('commit');
        return result;
      }),
    async listen(onNotice) {
      notices.on('notice', onNotice);
      return async () => void notices.off('notice', onNotice);
    },
    async close() {
      await stopMaintaining();
      isClosed = true;
      await lastTurn;
      await pglite?.close();
    },
  };
}
