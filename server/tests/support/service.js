// A whole service in the test's process: the real config, database, store and web server, with stand-in sandboxes.
import { subscribe } from 'node:diagnostics_channel';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'smol-toml';
import { onTestFinished } from 'vitest';
import { tempDir } from '../../../tests/support/files.js';
import { loadConfig } from '../../src/config/server-config.ts';
import { createLog } from '../../src/observe/log.ts';
import { openService } from '../../src/service.ts';
import { start } from '../../src/start.ts';
import { clientOf } from './client.js';
import { StandIn } from './stand-in.js';

const TABLES = ['jobs', 'sessions', 'untidy', 'settings', 'workers', 'logins'].map((name) => `sandseal.${name}`);

/** The routes of the web server that was started last. */
let routes;
subscribe('fastify.initialization', ({ fastify }) => {
  routes = [];
  fastify.addHook('onRoute', ({ method, url }) => void routes.push({ method, url }));
});

export function configFolder(server, files = {}, images = ['doc-to-pixels', 'ocr', 'pdf-metadata', 'extra']) {
  const image = Object.fromEntries(images.map((name) => [name, { name: `registry.example/sandseal/${name}` }]));
  const folder = tempDir({ ...files, 'sandseal.toml': stringify({ image, server: { data: 'data', ...server } }) });
  return { folder, config: join(folder, 'sandseal.toml') };
}

export const filesBelow = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => join(parentPath, name));

/**
 * Returns a function that starts a service for the current test, on an emptied `database()`.
 * Its first argument is the `[server]` table.
 */
export function serviceStarter(database) {
  return async (server = {}, { files, env, sandboxes = new StandIn(), wrap = (same) => same, ...more } = {}) => {
    const { folder, config: file } = configFolder(
      { listen: '127.0.0.1:0', 'log-level': 'debug', ...server },
      files,
      more.images,
    );
    const config = await loadConfig({ config: file }, { env: { ...process.env, ...env } });
    const logged = [];
    const log = createLog(config, { write: (line) => logged.push(line) });
    const service = await openService(config, wrap(database()), log);
    const empty = [...TABLES, 'pgboss.job'].map((table) => `delete from ${table};`).join('');
    if (!more.keepData) await database().query(`${empty} update sandseal.totals set jobs = 0`);
    more.prepare?.(service);

    const running = [];
    const stop = async () => {
      for (const one of running.splice(0)) await one.stop(0);
      await service.close();
    };
    onTestFinished(stop);
    running.push(await start(service, { web: true, sandboxes: sandboxes ?? undefined }));
    const url = running[0].url.replace('localhost', '127.0.0.1');
    const addWorker = async (own = new StandIn()) => {
      running.push(await start(service, { web: false, sandboxes: own }));
      return own;
    };
    const stored = () => filesBelow(config.documents ?? join(config.data, 'documents'));
    return { ...clientOf(url), service, sandboxes, folder, routes, logged, stored, addWorker, stop };
  };
}
