// Real PostgreSQL and S3, on loopback. `.ci/peers/server.sh` installs them.
import { execFileSync } from 'node:child_process';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { AwsClient } from 'aws4fetch';
import { tempDir } from '../../../tests/support/files.js';
import { peer, startDaemon } from '../../../tests/support/peers.js';
import { freePort } from '../../../tests/support/server.js';
import { until } from './client.js';

const POSTGRES = '/usr/lib/postgresql';

/** The folder of Debian's server programs, or undefined: use it with `describe.skipIf`. */
export function postgresPrograms() {
  const folders = existsSync(POSTGRES) ? readdirSync(POSTGRES).map((version) => join(POSTGRES, version, 'bin')) : [];
  const found = folders.find((folder) => existsSync(join(folder, 'initdb')));
  if (!found && process.env.CI) throw new Error('PostgreSQL is not installed: run .ci/install-peers');
  return found;
}

/** `crash` stops it as a power cut would, and `restart` brings it back. */
export async function startPostgres() {
  const [folder, port] = [mkdtempSync(join(tmpdir(), 'sandseal-postgres-')), await freePort()];
  // PostgreSQL refuses to run as root.
  const idOf = (flag) => Number(execFileSync('id', [flag, 'postgres']));
  const user = process.getuid() === 0 ? { uid: idOf('-u'), gid: idOf('-g') } : {};
  if (user.uid) chownSync(folder, user.uid, user.gid);
  const options = { ...user, cwd: folder };
  const call = (name, ...args) =>
    execFileSync(join(postgresPrograms(), name), ['-D', folder, ...args], { ...options, stdio: 'ignore' });
  call('initdb', '--auth=trust', '--username=sandseal', '--no-sync', '--encoding=UTF8');
  const restart = () => call('pg_ctl', 'start', '-w', '-l', 'log', '-o', `-p ${port} -h 127.0.0.1 -k ${folder}`);
  const crash = () => call('pg_ctl', 'stop', '-m', 'immediate');
  restart();
  const stop = () => {
    crash();
    rmSync(folder, { recursive: true });
  };
  return { url: `postgres://sandseal@127.0.0.1:${port}/postgres`, crash, restart, stop };
}

/** SeaweedFS with one bucket. It checks every request's signature. */
export async function startS3() {
  const login = { accessKeyId: 'sandseal', secretAccessKey: 'a-test-secret' };
  const credentials = [{ accessKey: login.accessKeyId, secretKey: login.secretAccessKey }];
  const folder = tempDir({
    's3.json': JSON.stringify({
      identities: [{ name: 'test', credentials, actions: ['Admin', 'Read', 'Write', 'List'] }],
    }),
  });
  const ports = {};
  for (const part of ['master', 'volume', 'filer', 's3']) {
    for (const name of [`${part}.port`, `${part}.port.grpc`]) ports[name] = await freePort();
  }
  const flags = Object.entries(ports).map(([name, port]) => `-${name}=${port}`);
  const args = [
    'server',
    `-dir=${folder}`,
    '-ip=127.0.0.1',
    '-ip.bind=127.0.0.1',
    '-s3',
    `-s3.config=${folder}/s3.json`,
    '-master.volumeSizeLimitMB=256',
    '-volume.max=64',
    '-volume.preStopSeconds=0',
    '-master.telemetry=false',
    '-s3.port.iceberg=0',
    `-s3.localSocket=${folder}/s3.sock`,
    `-filer.localSocket=${folder}/filer.sock`,
    ...flags,
  ];
  const daemon = await startDaemon(peer('weed'), args, { host: '127.0.0.1', port: ports['s3.port'] }, { cwd: folder });
  const url = `http://127.0.0.1:${ports['s3.port']}/documents`;
  const client = new AwsClient({ ...login, service: 's3', region: 'us-east-1' });
  await until(async () => (await client.fetch(url, { method: 'PUT' })).ok);
  const keys = async () =>
    Array.from((await (await client.fetch(`${url}?list-type=2`)).text()).matchAll(/<Key>(.*?)</g), ([, key]) => key);
  const env = { AWS_ACCESS_KEY_ID: login.accessKeyId, AWS_SECRET_ACCESS_KEY: login.secretAccessKey };
  return { url, env, keys, ...daemon };
}
