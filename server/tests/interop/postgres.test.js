import { randomBytes } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { peer } from '../../../tests/support/peers.js';
import { loadConfig } from '../../src/config/server-config.ts';
import { connectPostgres } from '../../src/database/postgres.ts';
import { createLog } from '../../src/observe/log.ts';
import { openService } from '../../src/service.ts';
import { describeService } from '../service/all.js';
import { beginUpload, until } from '../support/client.js';
import { postgresPrograms, startPostgres, startS3 } from '../support/peers.js';
import { configFolder, serviceStarter } from '../support/service.js';

describe.skipIf(!postgresPrograms())('on PostgreSQL', () => {
  let postgres;
  let database;
  const start = serviceStarter(() => database);
  beforeAll(async () => {
    postgres = await startPostgres();
    database = connectPostgres(postgres.url);
    return () => database.close().finally(postgres.stop);
  });

  describeService(
    () => database,
    () => postgres.url,
  );

  test('several processes can be the first to use a database', async () => {
    await database.query('create database fresh');
    const config = await loadConfig({ config: configFolder({}).config });
    const openAndClose = async () => {
      const own = connectPostgres(postgres.url.replace(/postgres$/, 'fresh'));
      const service = await openService(config, own, createLog(config));
      return service.jobs.countUnfinished().finally(() => service.close().then(own.close));
    };
    expect(await Promise.all(Array.from({ length: 6 }, openAndClose))).toEqual(
      Array(6).fill({ queued: 0, running: 0 }),
    );
  });

  test('a crash of the database refuses new work, and loses none that was acknowledged', async () => {
    const server = await start({ MaxConcurrent: 1, limits: { 'lease-seconds': 10 } });
    const made = [await server.rinse('HOLD running'), await server.rinse('waiting')];
    await until(() => server.sandboxes.running.size === 1);
    postgres.crash();
    server.sandboxes.open();
    expect((await server.rinse('x')).status).toBe(503);
    expect((await server.get('/readyz')).json.problems).toEqual([expect.stringContaining('the database failed')]);
    await until(() => server.sandboxes.running.size === 0);
    postgres.restart();
    for (const one of made) expect((await server.rinsed(one)).state).toBe('done');
    expect((await server.get('/readyz')).status).toBe(200);
  });

  describe.skipIf(!peer('weed'))('with S3', () => {
    let s3;
    beforeAll(async () => {
      s3 = await startS3();
      return s3.stop;
    });

    // With its header and tags, the second fills a segment exactly.
    test.each([10, 8 * 1024 * 1024 - 33 - 128 * 16, 20_000_000])('%i bytes go in, come out and go', async (size) => {
      const server = await start({ s3: { url: s3.url } }, { env: s3.env });
      const content = randomBytes(size);
      const { uuid } = await server.rinsed(server.rinse(content));
      await until(async () => !(await s3.keys()).some((key) => key.includes('upload')));
      expect(await s3.keys()).toContain(`${uuid}/1-result.0`);
      expect((await server.get(`/jobs/${uuid}/preview`)).status).toBe(200);
      expect((await server.get(`/jobs/${uuid}/rinsed`)).bytes.subarray(10).equals(content)).toBe(true);
      expect([(await server.get(`/jobs/${uuid}`)).status, await s3.keys()]).toEqual([404, []]);
    });

    test('an upload that is broken off leaves no object', async () => {
      const server = await start({ s3: { url: s3.url } }, { env: s3.env });
      const { request, answer } = beginUpload(server);
      answer.catch(() => {});
      request.write(Buffer.alloc(9_000_000));
      await until(async () => (await s3.keys()).length === 1);
      request.destroy();
      await until(async () => (await s3.keys()).length === 0);
    });

    test.each([
      ['secret', '', 'wrong', '403 SignatureDoesNotMatch'],
      ['bucket', '-other', undefined, '404 NoSuchBucket'],
    ])('a wrong %s refuses work, and readiness says why', async (_name, suffix, secret, problem) => {
      const env = { ...s3.env, ...(secret && { AWS_SECRET_ACCESS_KEY: secret }) };
      const server = await start({ s3: { url: s3.url + suffix } }, { env });
      expect((await server.rinse('x')).status).toBe(503);
      expect((await server.get('/readyz')).json.problems).toEqual([expect.stringContaining(problem)]);
    });
  });
});
