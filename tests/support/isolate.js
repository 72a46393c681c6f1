// Runs before each test file: no test may touch the user's state, use their logins or reach a public service.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';

const root = mkdtempSync(join(tmpdir(), 'sandseal-test-'));
afterAll(() => rmSync(root, { recursive: true, force: true }));
// podman runs nothing while the file that REGISTRY_AUTH_FILE names is missing.
writeFileSync(join(root, 'auth.json'), '{"auths":{}}');

/** The machine's own network settings, for the interop tests that read Debian's mirror. */
globalThis.hostNetworkEnv = {};
const proxies = ['http_proxy', 'https_proxy', 'all_proxy', 'no_proxy'].flatMap((key) => [key, key.toUpperCase()]);
for (const name of [...proxies, 'NODE_EXTRA_CA_CERTS']) {
  globalThis.hostNetworkEnv[name] = process.env[name] ?? '';
  delete process.env[name];
}
for (const name of Object.keys(process.env)) {
  const isSetting = /^(SANDSEAL|COSIGN|SIGSTORE|GITHUB|ACTIONS)_|^SOURCE_DATE_EPOCH$/.test(name);
  if (isSetting && !['SANDSEAL_PEERS', 'SANDSEAL_TEST_DATA'].includes(name)) delete process.env[name];
}

const CLOSED_PORT = 'http://127.0.0.1:1';
Object.assign(process.env, {
  SANDSEAL_TEST_ROOT: root,
  SANDSEAL_HOME: join(root, 'home'),
  SANDSEAL_CACHE: join(root, 'cache'),
  SANDSEAL_ENGINE: 'none',
  SANDSEAL_RETRIES: '2',
  SANDSEAL_SNAPSHOT_URL: CLOSED_PORT,
  REGISTRY_AUTH_FILE: join(root, 'auth.json'),
  XDG_CONFIG_HOME: join(root, 'config'),
  HTTP_PROXY: CLOSED_PORT,
  HTTPS_PROXY: CLOSED_PORT,
  NO_PROXY: '127.0.0.1,localhost,::1',
});
