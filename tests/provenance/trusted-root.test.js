import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sha256Hex } from '../../src/io/digest.ts';
import { refreshTrustedRoot } from '../../src/trust/verify/sigstore/root-refresh.ts';
import { trustedRootStatus } from '../../src/trust/verify/sigstore/root-status.ts';
import { loadTrustedRoot, parseTrustedRoot } from '../../src/trust/verify/sigstore/trusted-root.ts';
import { PROJECT, sandseal, sandsealOk } from '../support/cli.js';
import { tempDir, windowsVariants } from '../support/files.js';
import { assertOnlyTypedErrors, mutationsOf } from '../support/fuzz.js';
import { serve } from '../support/server.js';
import { startTufRepository, tufKey } from '../support/tuf.js';

const SHIPPED = readFileSync(join(PROJECT, 'data/sigstore/trusted_root.json'), 'utf8');
const rootNaming = (host) => SHIPPED.replace('https://rekor.sigstore.dev', `https://${host}`);
const firstLog = async (context) => (await loadTrustedRoot({}, context)).tlogs[0].baseURL;

async function refreshedOnce() {
  const tuf = await startTufRepository();
  tuf.publish(2, rootNaming('two.example'));
  const context = { home: tempDir() };
  const tufRoot = join(tempDir({ 'root.json': tuf.files.get('/1.root.json') }), 'root.json');
  await refreshTrustedRoot({ mirror: tuf.url, tufRoot }, context);
  return { tuf, context, tufRoot };
}

test('show describes the shipped root with no connection', async () => {
  const { json } = await sandsealOk(['trusted-root', 'show', '--json', '--offline']);
  expect(json).toMatchObject({ origin: 'shipped', ageDays: expect.any(Number) });
  expect(json.services).toContainEqual(expect.objectContaining({ url: 'https://rekor.sigstore.dev' }));
});

test('a refresh remembers the mirror, follows a change of keys, and is used from then on', async () => {
  const { tuf, context } = await refreshedOnce();
  expect(await firstLog(context)).toBe('https://two.example');
  tuf.rotate();
  tuf.publish(3, rootNaming('three.example'));
  const { stdout } = await sandsealOk(['trusted-root', 'refresh'], { env: { SANDSEAL_HOME: context.home } });
  expect(stdout).toMatch(/\(refreshed\)\n.* 0 days ago.*three\.example/s);
  expect(await firstLog(context)).toBe('https://three.example');
  await expect(refreshTrustedRoot({}, context)).resolves.toMatchObject({ mirror: tuf.url });
});

const NEXT = rootNaming('bad.example');
test.each([
  ['an older version', 1, (tuf) => tuf.publish(1, NEXT)],
  ['expired metadata', 1, (tuf) => tuf.publish(3, NEXT, { expires: '2020-01-01T00:00:00Z' })],
  ['targets signed by a stranger', 1, (tuf) => tuf.publish(3, NEXT, { signer: tufKey() })],
  ['a new root that the old one did not sign', 1, (tuf) => [tuf.rotate({ vouched: false }), tuf.publish(3, NEXT)]],
  [
    'a changed file',
    1,
    (tuf) => [
      tuf.publish(3, NEXT),
      tuf.files.set(`/targets/${sha256Hex(NEXT)}.trusted_root.json`, rootNaming('odd.example')),
    ],
  ],
  ['a signed file that is no trusted root', 2, (tuf) => tuf.publish(3, '{}')],
  ['a missing snapshot', 3, (tuf) => [tuf.publish(3, NEXT), tuf.files.delete('/3.snapshot.json')]],
  ['a server that is gone', 3, (tuf) => tuf.close()],
])('%s leaves the root as it was', async (_name, exitCode, spoil) => {
  const { tuf, context } = await refreshedOnce();
  spoil(tuf);
  await expect(refreshTrustedRoot({}, context)).rejects.toMatchObject({ exitCode });
  expect(await firstLog(context)).toBe('https://two.example');
});

test("another mirror must still chain to Sigstore's keys", async () => {
  const { tuf } = await refreshedOnce();
  const context = { home: tempDir() };
  await expect(refreshTrustedRoot({ mirror: tuf.url }, context)).rejects.toMatchObject({ kind: 'refused' });
  expect((await trustedRootStatus(context)).origin).toBe('shipped');
});

test('a refresh goes through the proxy or not at all', async () => {
  const { tuf, context } = await refreshedOnce();
  const seen = tuf.requests.length;
  const proxy = await serve((_request, response) => response.writeHead(407).end());
  const env = { SANDSEAL_HOME: context.home, HTTP_PROXY: proxy.url, NO_PROXY: '', SANDSEAL_RETRIES: '0' };
  expect((await sandseal(['trusted-root', 'refresh', '--offline'], { env })).code).toBe(3);
  expect(proxy.connections()).toBe(0);
  expect((await sandseal(['trusted-root', 'refresh', '--mirror', 'http://tuf.invalid'], { env })).code).toBe(3);
  expect(proxy.connections()).toBeGreaterThan(0);
  expect(tuf.requests).toHaveLength(seen);
});

test('a newer package outranks an old refresh from the same mirror', async () => {
  const { context } = await refreshedOnce();
  const { mirror } = await trustedRootStatus({ home: tempDir() });
  writeFileSync(join(context.home, 'sigstore/source.json'), JSON.stringify({ version: 1, mirror, date: '2025-01-01' }));
  expect(await firstLog(context)).toBe('https://rekor.sigstore.dev');
});

test.each(windowsVariants(SHIPPED))('a root saved with %s reads the same', async (_name, bytes) => {
  const root = await loadTrustedRoot({ trustedRoot: join(tempDir({ root: bytes }), 'root') }, {});
  expect(root.tlogs).toHaveLength(JSON.parse(SHIPPED).tlogs.length);
});

test('a damaged root gives only typed errors', () =>
  assertOnlyTypedErrors(mutationsOf(Buffer.from(SHIPPED)), (bytes) => parseTrustedRoot(bytes.toString(), 'root')));

test('a repository that lists no trusted root is refused', async () => {
  const { tuf, context } = await refreshedOnce();
  tuf.publish(3, rootNaming('three.example'), { name: 'other.json' });
  await expect(refreshTrustedRoot({}, context)).rejects.toThrow(/lists no trusted_root.json/);
  expect(await firstLog(context)).toBe('https://two.example');
});
