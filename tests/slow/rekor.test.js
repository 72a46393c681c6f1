// Logs to Sigstore's own servers, on loopback. `.ci/install-peers --slow` builds them.
import { createHash, X509Certificate } from 'node:crypto';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { signImage, verifyImage, verifySignatures } from '../../src/index.ts';
import { cosign } from '../support/cosign.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { peer, startDaemon, startRegistry } from '../support/peers.js';
import { freePort } from '../support/server.js';
import { makeKey } from '../support/signing.js';

const validFor = { start: '2020-01-01T00:00:00Z' };
const host = '127.0.0.1';

async function startRekor() {
  const { key, publicKey } = makeKey('ed25519');
  const [port, grpc, metrics] = [await freePort(), await freePort(), await freePort()];
  const flags = [`--http-port=${port}`, `--grpc-port=${grpc}`, `--http-metrics-port=${metrics}`, `--hostname=${host}`];
  const storage = [`--storage-dir=${tempDir()}`, `--signer-filepath=${key}`, '--checkpoint-interval=1s'];
  const daemon = await startDaemon(peer('rekor-server'), ['serve', ...flags, ...storage], { host, port });
  const der = publicKey.export({ type: 'spki', format: 'der' });
  // A signed note's key id: the origin, a line feed, the type of the key, and the bare key.
  const keyId = createHash('sha256').update(`${host}\n\x01`).update(der.subarray(-32)).digest('base64');
  const trusted = {
    baseUrl: `http://${host}:${port}`,
    hashAlgorithm: 'SHA2_256',
    publicKey: { rawBytes: der.toString('base64'), keyDetails: 'PKIX_ED25519', validFor },
    logId: { keyId },
  };
  return { ...daemon, url: trusted.baseUrl, trusted };
}

async function startTimestampAuthority() {
  const port = await freePort();
  const flags = [`--host=${host}`, `--port=${port}`, '--timestamp-signer=memory', '--disable-ntp-monitoring'];
  const daemon = await startDaemon(peer('timestamp-server'), ['serve', ...flags], { host, port });
  const uri = `http://${host}:${port}/api/v1/timestamp`;
  const chain = (await (await fetch(`${uri}/certchain`)).text()).match(/-----BEGIN[^-]*-----[^-]*-----END[^-]*-----/g);
  const certificates = chain.map((pem) => ({ rawBytes: new X509Certificate(pem).raw.toString('base64') }));
  return { ...daemon, trusted: { subject: { commonName: 'test' }, uri, certChain: { certificates }, validFor } };
}

describe.skipIf(!peer('rekor-server') || !peer('timestamp-server'))('Rekor v2 with a timestamp authority', () => {
  let servers;
  let services;
  beforeAll(async () => {
    servers = { rekor: await startRekor(), tsa: await startTimestampAuthority(), registry: await startRegistry() };
    const root = {
      mediaType: 'application/vnd.dev.sigstore.trustedroot+json;version=0.1',
      tlogs: [servers.rekor.trusted],
      timestampAuthorities: [servers.tsa.trusted],
    };
    services = { rekorUrl: servers.rekor.url, trustedRoot: join(tempDir({ root: JSON.stringify(root) }), 'root') };
  });
  afterAll(() => Promise.all(Object.values(servers).map(({ stop }) => stop())));

  test.each([
    ['ec', { namedCurve: 'P-256' }],
    ['ec', { namedCurve: 'P-384' }],
    ['rsa', { modulusLength: 2048 }],
  ])('logs a signature by %s %j, which we and cosign 3 then verify', async (type, options) => {
    const { key, pub } = makeKey(type, options);
    const image = `${servers.registry.host}/acme/${type}${options.namedCurve?.slice(2) ?? ''}`;
    await makeImage(image);
    await signImage({ image, key, ...services });
    const { signatures } = await verifyImage({ image, keys: [pub], trustedRoot: services.trustedRoot });
    expect(signatures).toMatchObject([{ format: 'bundle', log: { time: expect.any(Number) } }]);
    const hash = options.namedCurve === 'P-384' ? ['--signature-digest-algorithm', 'sha384'] : [];
    const args = ['--key', pub, ...hash, '--use-signed-timestamps', image];
    expect(await cosign(3).verify(args, { ...services, log: servers.rekor })).toBe('verified');
  });

  test('its signature folders verify offline', async () => {
    const { key, pub } = makeKey();
    const [image, output] = [`${servers.registry.host}/acme/folders`, tempDir()];
    await makeImage(image);
    await signImage({ image, key, output, ...services });
    const trust = { keys: [pub], trustedRoot: services.trustedRoot };
    expect((await verifySignatures({ signatures: output, ...trust }, { offline: true })).images).toHaveLength(2);
  });

  test("we verify cosign 3's entry in it", async () => {
    const tool = cosign(3);
    const image = `${servers.registry.host}/acme/theirs`;
    const { digest } = await makeImage(image);
    const service = (url, majorApiVersion) => [{ url, majorApiVersion, validFor, operator: 'test' }];
    const config = {
      mediaType: 'application/vnd.dev.sigstore.signingconfig.v0.2+json',
      rekorTlogUrls: service(servers.rekor.url, 2),
      rekorTlogConfig: { selector: 'ANY' },
      tsaUrls: service(servers.tsa.trusted.uri, 1),
      tsaConfig: { selector: 'ANY' },
    };
    const folder = tempDir({ config: JSON.stringify(config) });
    await tool.run('generate-key-pair', '--output-key-prefix', join(folder, 'k'));
    const flags = ['--signing-config', join(folder, 'config'), '--trusted-root', services.trustedRoot];
    await tool.run('sign', '--yes', '--key', join(folder, 'k.key'), ...flags, `${image}@${digest}`);
    const { order } = await verifyImage({ image, keys: [join(folder, 'k.pub')], trustedRoot: services.trustedRoot });
    expect(Object.values(order.logIndexes)).toEqual([expect.any(Number)]);
  });
});
