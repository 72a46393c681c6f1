import type { Config } from '../config/server-config.ts';
import { DEFAULT_SETTINGS, type Settings } from '../config/settings.ts';
import type { Database } from '../database/database.ts';

const CACHE_MS = 1000;

/** The settings in force: an admin's changes, which the database holds for all processes, over the config's. */
export class LiveSettings {
  readonly configured: Settings;
  readonly #database: Database;
  #cached: { settings: Promise<Settings>; until: number } | undefined;

  constructor(database: Database, config: Config) {
    this.#database = database;
    const entries = Object.entries(DEFAULT_SETTINGS).map(([name, value]) => [
      name,
      config[name as keyof Settings] ?? value,
    ]);
    this.configured = Object.fromEntries(entries);
  }

  get(): Promise<Settings> {
    if (!this.#cached || performance.now() > this.#cached.until) {
      this.#cached = { settings: this.#read(), until: performance.now() + CACHE_MS };
    }
    return this.#cached.settings;
  }

  async #read(): Promise<Settings> {
    const [row] = await this.#database.query<{ changed: Partial<Settings> | null }>(
      'select jsonb_object_agg(name, value) as changed from sandseal.settings',
    );
    return { ...this.configured, ...row?.changed };
  }

  /** A value that equals the config's is forgotten, so that it follows the config again. */
  async change(changes: Partial<Settings>): Promise<Settings> {
    await this.#database.transaction(async (sql) => {
      for (const [name, value] of Object.entries(changes)) {
        const json = JSON.stringify(value);
        await sql.query('delete from sandseal.settings where name = $1', [name]);
        if (json === JSON.stringify(this.configured[name as keyof Settings])) continue;
        await sql.query('insert into sandseal.settings values ($1, $2::text::jsonb)', [name, json]);
      }
    });
    this.#cached = undefined;
    return this.get();
  }
}
