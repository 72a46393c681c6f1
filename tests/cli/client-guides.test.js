// The commands of docs/guides/client.md and air-gap.md, as they are written.
import { copyFileSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { imageStatus, signImage, verifyImage } from '../../src/index.ts';
import { hostPlatform } from '../../src/oci/platform.ts';
import { CLI, runOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { blocksOf } from '../support/manual.js';
import { mockRegistry } from '../support/mock-registry.js';
import { makeKey } from '../support/signing.js';

const NAME = 'registry.example/acme/sandbox';

/** A publisher on loopback, and a folder with the guide's sandseal.toml pointed at it. */
async function setUp() {
  const registry = await mockRegistry();
  onTestFinished(() => registry.close());
  const cwd = tempDir();
  const { key, pub } = makeKey();
  const source = `${registry.host}/acme/sandbox`;
  copyFileSync(pub, join(cwd, 'acme.pub'));
  writeFileSync(
    join(cwd, 'sandseal.toml'),
    `${blocksOf('docs/guides/client.md', 'toml')[0]}source = "${source}"\ntlog = false\n`,
  );

  async function release(sequence) {
    const { digest } = await makeImage(source, { layers: [{ base: 'unchanged' }, { release: String(sequence) }] });
    await signImage({ image: source, name: NAME, key, tlog: false, sequence });
    return digest;
  }

  function machine() {
    const home = tempDir();
    const env = { SANDSEAL_HOME: home, SANDSEAL_ENGINE: 'none' };
    const shim = `sandseal() { "${process.execPath}" "${CLI}" "$@"; }`;
    return {
      type: (commands) =>
        runOk('bash', ['-ec', `${shim}\n${commands.replaceAll('arm64', hostPlatform().architecture)}`], { cwd, env }),
      installed: async () => (await imageStatus({}, { home })).images[0].digest,
    };
  }
  return { registry, cwd, pub, release, machine };
}

test('a client installs and verifies a release', async () => {
  const [upgrade, _throughTor, verifyAndRun, ...more] = blocksOf('docs/guides/client.md', 'sh');
  expect(more).toEqual([]);
  const { release, machine } = await setUp();
  const digest = await release(1);
  const client = machine();
  await client.type(upgrade);
  // Running needs an engine, which the interop suite has.
  await client.type(verifyAndRun.replace(/^sandseal image run .*/m, ''));
  expect(await client.installed()).toBe(digest);
});

test('a release and its update cross an air gap, and reach other machines inside', async () => {
  const [prepare, load, prepareUpdate, split, loadParts, packInstalled, fillRegistry, ...more] = blocksOf(
    'docs/guides/air-gap.md',
    'sh',
  );
  expect(more).toEqual([]);
  const { registry, cwd, pub, release, machine } = await setUp();
  const [online, offline, second] = [machine(), machine(), machine()];

  const first = await release(1);
  await online.type(prepare);
  await offline.type(load);
  expect(await offline.installed()).toBe(first);

  const next = await release(2);
  await online.type(prepareUpdate.replace(/(?<=--since )\w+/, first.replace('sha256:', '').slice(0, 12)));
  await offline.type('sandseal image load-archive update.tar');
  expect(await offline.installed()).toBe(next);

  await online.type(split.replace('700MB', '8kB'));
  expect(existsSync(join(cwd, 'sandbox.tar.002'))).toBe(true);
  await second.type(loadParts);
  expect(await second.installed()).toBe(next);

  await offline.type(packInstalled + fillRegistry.replace('inner.example', `${registry.host}/inner`));
  const inner = { image: `${registry.host}/inner/acme/sandbox`, name: NAME, keys: [pub], tlog: false };
  expect((await verifyImage(inner)).digest).toBe(next);
});
