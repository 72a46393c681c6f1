// Logs to a real Rekor v1, with Trillian and PostgreSQL behind it, on loopback. `.ci/install-peers --slow` builds them.
import { createHash } from 'node:crypto';
import { chmodSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { attestImage, checkProvenance, signImage, verifyImage } from '../../src/index.ts';
import { runOk } from '../support/cli.js';
import { cosign } from '../support/cosign.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { PEERS, peer, startDaemon, startRegistry } from '../support/peers.js';
import { freePort } from '../support/server.js';
import { makeKey } from '../support/signing.js';
import { attestationPredicate, SOURCE } from '../support/statements.js';

const host = '127.0.0.1';
const POSTGRES = '/usr/lib/postgresql';

/** PostgreSQL refuses to run as root, so it runs as Debian's account for it, in a folder that the account can reach. */
async function startDatabase() {
  const [folder, port] = [mkdtempSync(join(tmpdir(), 'sandseal-trillian-')), await freePort()];
  const program = (name) => join(POSTGRES, readdirSync(POSTGRES).at(-1), 'bin', name);
  const run = (name, ...args) => runOk('runuser', ['-u', 'postgres', '--', program(name), ...args], { cwd: folder });
  chmodSync(folder, 0o777);
  await run('initdb', '--no-sync', '--auth=trust', 'data');
  await run('pg_ctl', 'start', '-D', 'data', '-l', 'log', '-o', `-h ${host} -p ${port} -k ${folder} -F`);
  const uri = `postgresql://postgres@${host}:${port}/postgres`;
  await runOk(program('psql'), ['-v', 'ON_ERROR_STOP=1', uri], { input: readFileSync(join(PEERS, 'trillian.sql')) });
  const stop = async () => {
    await run('pg_ctl', 'stop', '-D', 'data', '-m', 'immediate');
    rmSync(folder, { recursive: true });
  };
  return { uri, stop };
}

async function startTrillian(program, database, ...more) {
  const port = await freePort();
  const storage = ['--storage_system=postgresql', `--postgresql_uri=${database.uri}`, '--quota_system=noop'];
  const flags = [...storage, `--rpc_endpoint=${host}:${port}`, '--http_endpoint=', ...more];
  return { port, ...(await startDaemon(peer(program), flags, { host, port })) };
}

async function startRekor(trillian) {
  const [{ key, pub, publicKey }, port] = [makeKey(), await freePort()];
  const flags = [
    ...[`--rekor_server.address=${host}`, `--port=${port}`, `--rekor_server.hostname=${host}`],
    ...[`--trillian_log_server.address=${host}`, `--trillian_log_server.port=${trillian.port}`],
    ...[`--rekor_server.signer=${key}`, '--enable_retrieve_api=false'],
  ];
  // Rekor serves its metrics on this port of every interface, and has no setting for it. It does without if it is taken.
  createServer()
    .on('error', () => {})
    .listen(2112, host)
    .unref();
  const daemon = await startDaemon(peer('rekor-v1-server'), ['serve', ...flags], { host, port });
  const [url, der] = [`http://${host}:${port}`, publicKey.export({ type: 'spki', format: 'der' })];
  const id = createHash('sha256').update(der).digest();
  const validFor = { start: '2020-01-01T00:00:00Z' };
  const log = {
    baseUrl: url,
    hashAlgorithm: 'SHA2_256',
    publicKey: { rawBytes: der.toString('base64'), keyDetails: 'PKIX_ECDSA_P256_SHA_256', validFor },
    logId: { keyId: id.toString('base64') },
    checkpointKeyId: { keyId: id.subarray(0, 4).toString('base64') },
  };
  const root = JSON.stringify({ mediaType: 'application/vnd.dev.sigstore.trustedroot+json;version=0.1', tlogs: [log] });
  return { ...daemon, url, publicKey: pub, trustedRoot: join(tempDir({ root }), 'root') };
}

describe.skipIf(!['rekor-v1-server', 'trillian_log_server', 'trillian_log_signer'].every(peer))('Rekor v1', () => {
  const started = [];
  const keep = (server) => started.unshift(server) && server;
  let log;
  let registry;
  beforeAll(async () => {
    const database = keep(await startDatabase());
    keep(await startTrillian('trillian_log_signer', database, '--force_master', '--sequencer_interval=50ms'));
    log = keep(await startRekor(keep(await startTrillian('trillian_log_server', database))));
    registry = keep(await startRegistry());
  });
  afterAll(async () => {
    for (const { stop } of started) await stop();
  });

  const BOTH = ['classic', 'bundle'];
  test.each([
    ['p256', 'ec', { namedCurve: 'P-256' }, BOTH, true],
    ['p384', 'ec', { namedCurve: 'P-384' }, BOTH, false],
    ['p521', 'ec', { namedCurve: 'P-521' }, BOTH, false],
    ['rsa2048', 'rsa', { modulusLength: 2048 }, BOTH, true],
    ['rsa2056', 'rsa', { modulusLength: 2056 }, ['bundle'], false],
    ['ed25519', 'ed25519', {}, ['bundle'], false],
  ])('logs the signatures and attestations of %s', async (label, type, options, formats, suitsCosign2) => {
    const { key, pub } = makeKey(type, options);
    const { trustedRoot } = log;
    const image = `${registry.host}/acme/${label}`;
    await makeImage(image, { index: false });
    await signImage({ image, key, rekorUrl: log.url, trustedRoot });
    const { signatures } = await verifyImage({ image, keys: [pub], trustedRoot });
    expect(signatures).toMatchObject(formats.map((format) => ({ format, log: { time: expect.any(Number) } })));
    const verdictOf = (major) => cosign(major).verify(['--key', pub, image], { trustedRoot, log });
    expect(await verdictOf(3)).toBe('verified');
    expect((await verdictOf(2)) === 'verified').toBe(suitsCosign2);
    const predicate = attestationPredicate();
    await attestImage({ image, key, predicate, type: 'slsaprovenance1', rekorUrl: log.url, trustedRoot });
    expect(await checkProvenance({ image, ...SOURCE, keys: [pub], trustedRoot })).toHaveProperty('log.index');
  });
});
