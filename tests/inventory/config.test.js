import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'smol-toml';
import { describe, expect, test } from 'vitest';
import { configChecksum } from '../../src/inventory/config/config-checksum.ts';
import { chosenPlatform, keyFor } from '../../src/inventory/config/platform.ts';
import { readInventory } from '../../src/inventory/config.ts';
import { listInventory } from '../../src/inventory/list.ts';
import { parseLock } from '../../src/inventory/lock/lock-file.ts';
import { lockInventory } from '../../src/inventory/lock.ts';
import { sha256Hex } from '../../src/io/digest.ts';
import { PROJECT, sandseal, sandsealOk } from '../support/cli.js';
import { publicData, tempDir, windowsVariants } from '../support/files.js';
import { assertOnlyTypedErrors, mutationsOf } from '../support/fuzz.js';
import { failure, project, TOOL } from './project.js';

const RELEASES = [{ tag: 'v1.0.0', files: { tool: 'one' } }];

test.each([
  [{ repo: undefined }, /repo is missing/],
  [{ repo: 'tool' }, /repo: must be OWNER\/NAME/],
  [{ version: undefined }, /version is missing/],
  [{ version: 1 }, /version: must be a string/],
  [{ version: '>=one' }, /version: ">=one" is neither a range/],
  [{ platform: undefined }, /platform is missing/],
  [{ platform: 'tool' }, /platform: must be a table/],
  [{ platform: { linux: 'tool' } }, /platform: "linux" is neither/],
  [{ platform: { all: 1 } }, /platform.all: must be a string/],
  [{ platform: { all: 'tool-{verison}' } }, /platform.all: only \{version\}/],
  [{ platform: { all: '!source' } }, /platform.all: only !tarball/],
  [{ destination: undefined }, /destination is missing/],
  [{ destination: 'a/../../b' }, /destination: .* leaves the project's folder/],
  [{ destination: '/usr/bin/tool' }, /destination: .* leaves/],
  [{ destination: '..\\tool' }, /destination: .* leaves/],
  [{ destination: './' }, /destination: must name a file/],
  [{ executable: 'yes' }, /executable: must be true or false/],
  [{ exectuable: true }, /unknown key "exectuable" \(did you mean "executable"\?\)/],
  [{ extract: 'bin/*' }, /extract: must be true, false, a list of globs or a table/],
  [{ extract: { glob: ['*'] } }, /extract: unknown key "glob"/],
  [{ extract: { globs: '*' } }, /extract.globs: must be a list/],
  [{ extract: true }, /extract: tool is none of tar.gz/],
  [{ attestation: 'yes' }, /attestation: must be true, false or a table/],
])('%j is refused with the asset and the key', async (change, message) => {
  const folder = tempDir({ 'inventory.toml': stringify({ asset: { example: { ...TOOL, ...change } } }) });
  const named = new RegExp(`asset 'example': .*${message.source}`);
  await expect(readInventory(folder)).rejects.toMatchObject(failure('invalid', 'BAD_FIELD', named));
});

test('a folder without a config, or a config without assets, is bad usage', async () => {
  const result = await sandseal(['inventory', 'list', '-C', tempDir({ 'pyproject.toml': '[tool.other]\na = 1' })]);
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining('has no inventory.toml') });
  await expect(readInventory(tempDir({ 'inventory.toml': '[assets.a]' }))).rejects.toThrow(/did you mean "asset"/);
});

test.each([
  ['mazette.toml', undefined, 'mazette.lock'],
  ['pyproject.toml', 'inventory', 'inventory.lock'],
  ['pyproject.toml', 'mazette', 'mazette.lock'],
])('%s with %s is locked into %s', async (file, tool, lockName) => {
  const config = { asset: { constructor: TOOL } };
  const { cli, path, tree } = await project({}, RELEASES);
  renameSync(path('inventory.toml'), path(file));
  writeFileSync(path(file), stringify(tool ? { project: { name: 'x' }, tool: { [tool]: config } } : config));
  expect((await cli('lock')).stdout).toBe(`Processing 'constructor'\nLock file '${lockName}' updated.\n`);
  expect(JSON.parse(readFileSync(path(lockName))).config_checksum).toBe(configChecksum(parse(stringify(config))));
  expect((await cli('install')).stdout).toBe("Syncing 'constructor'\nSynced 1 assets.\n");
  expect(tree()['bin/tool']).toBe('one');
});

test('configs and locks that Windows editors saved read the same', async () => {
  const { lock, path } = await project({ tool: { ...TOOL, destination: 'bin/tôol' } }, RELEASES);
  await lock();
  const [config, locked] = ['inventory.toml', 'inventory.lock'].map((name) => readFileSync(path(name), 'utf8'));
  for (const [index, [, bytes]] of windowsVariants(config).entries()) {
    writeFileSync(path('inventory.toml'), bytes);
    writeFileSync(path('inventory.lock'), windowsVariants(locked)[index][1]);
    await lock({ check: true });
    await lock();
    expect(readFileSync(path('inventory.lock'), 'utf8')).toBe(locked);
  }
});

test("the config's checksum is over Python's JSON", () => {
  const python = String.raw`{"b": ["\u00e9\ud83d\ude00\u007f\n\""], "a": {"x": true, "y": {}}}`;
  expect(configChecksum({ b: ['é😀\x7f\n"'], a: { x: true, y: {} } })).toBe(sha256Hex(python));
});

test('damaged configs and locks give only typed errors', async () => {
  const folder = tempDir();
  const readConfig = (bytes) => writeFileSync(join(folder, 'inventory.toml'), bytes) ?? readInventory(folder);
  await assertOnlyTypedErrors(mutationsOf(readFileSync(join(PROJECT, 'inventory.toml'))), readConfig);
  await assertOnlyTypedErrors(mutationsOf(readFileSync(join(PROJECT, 'inventory.lock'))), (bytes) =>
    parseLock(String(bytes), 'lock'),
  );
});

test("the project's own lock is current", async () => {
  const { assets } = await lockInventory({ directory: PROJECT, check: true });
  expect(assets.map(({ name }) => name)).toEqual(['cosign', 'diffoci']);
});

describe.skipIf(!publicData('inventory'))('public data', () => {
  test("a real project's mazette lock is current and lists by platform", async () => {
    const folder = ['-C', join(publicData('inventory'), 'signer'), '--offline'];
    expect((await sandsealOk(['inventory', 'lock', '--check', ...folder])).stdout).toBe(
      "Lock file 'mazette.lock' is current.\n",
    );
    const list = async (platform) => (await sandsealOk(['inventory', 'list', '-p', platform, ...folder])).stdout;
    expect(await list('windows/amd64')).toBe(
      'cosign 2.6.1 https://github.com/sigstore/cosign/releases/download/v2.6.1/cosign-windows-amd64.exe\n',
    );
    expect((await list('darwin/amd64')).match(/^\S+ \S+/gm)).toEqual([
      'cosign-multi-piv 2.6.1-fpf',
      'crane 0.20.6',
      'oras 1.3.0',
    ]);
  });

  test("the project's own lock has only published checksums", async () => {
    const published = JSON.parse(readFileSync(join(publicData('inventory'), 'published-assets.json')));
    for (const platform of ['linux/amd64', 'linux/arm64', 'darwin/amd64', 'darwin/arm64']) {
      const { assets } = await listInventory({ directory: PROJECT, platform });
      expect(assets).toHaveLength(2);
      for (const { repo, version, download_url: url, checksum: sha256 } of assets) {
        expect(published).toContainEqual({ repo, version, platform, url, sha256 });
      }
    }
  });
});

test.each([
  ['macos/arm64', 'darwin/arm64'],
  ['osx/x86_64', 'darwin/amd64'],
  ['win32/x64', 'windows/amd64'],
  ['linux/arm64/v8', 'linux/arm64'],
])('the platform %s is %s, as a key and as a flag', (typed, meant) => {
  expect(keyFor(chosenPlatform(meant), ['all', 'linux/amd64', typed])).toBe(typed);
  expect(keyFor(chosenPlatform(typed), ['all', 'linux/amd64', meant])).toBe(meant);
});
