// Each kind of file that people type, once as it should be and once with each character that a web page adds.
import { generateKeyPairSync } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { rootCertificates } from 'node:tls';
import { expect, test } from 'vitest';
import { readImageSource } from '../../src/build/spec.ts';
import { readInventory } from '../../src/inventory/config.ts';
import { request } from '../../src/io/http/request.ts';
import { readConfig } from '../../src/trust/config/config.ts';
import { readPublicKey } from '../../src/trust/formats/public-key.ts';
import { readTrustedRoot } from '../../src/trust/verify/sigstore/trusted-root.ts';
import { project, TOOL } from '../inventory/project.js';
import { PROJECT } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { serve } from '../support/server.js';

const shipped = (path) => readFileSync(join(PROJECT, path), 'utf8');
const fileOf = (name, text) => join(tempDir({ [name]: text }), name);
const server = await serve((_request, response) => response.end());

const SPEC = 'name = "registry.example/box"\n[debian]\nsuites = ["trixie"]\npackages = ["busybox"]\n';
const INVENTORY = '[asset.a]\nrepo = "acme/tool"\nversion = "*"\nplatform.all = "tool"\ndestination = "out"\n';
const KEY = generateKeyPairSync('ed25519').publicKey.export({ type: 'spki', format: 'pem' });

/** Each is a name, a good text, its reader, and the words before which a character is put. */
const FILES = [
  ['image.toml', SPEC, (path) => readImageSource(join(path, '..')), ['suites', 'box"']],
  ['sandseal.toml', '[image.a]\nname = "r.example/a"\nkeys = ["a.pub"]\n', readConfig, ['keys', 'pub"']],
  ['inventory.toml', INVENTORY, (path) => readInventory(join(path, '..')), ['version', 'acme']],
  ['key.pub', KEY, (path) => readPublicKey(path, {}), ['PUBLIC', 'BQYD']],
  ['ca.pem', rootCertificates[0], (caFile) => request({ url: server.url }, { caFile }), ['CERTIFICATE']],
  ['trusted_root.json', shipped('data/sigstore/trusted_root.json'), readTrustedRoot, ['"tlogs"', 'rekor.']],
];

const CHARACTERS = [
  ['\u00a0', 'a no-break space'],
  ['\u200b', 'a zero-width space'],
  ['\u201c', 'a curly quote'],
];

test.each(FILES)('%s names a pasted character with its line', async (name, text, read, places) => {
  await read(fileOf(name, text));
  for (const place of places) {
    const line = text.slice(0, text.indexOf(place)).split('\n').length;
    for (const [character, called] of CHARACTERS) {
      const message = expect.stringMatching(new RegExp(`line ${line}, column \\d+, has ${called}`));
      const reading = read(fileOf(name, text.replace(place, character + place)));
      await expect(reading).rejects.toMatchObject({ kind: 'invalid', message });
    }
  }
});

test.each(FILES)('%s in a Markdown fence is read, or the fence is named', async (name, text, read) => {
  const reading = read(fileOf(name, `\`\`\`\n${text}\n\`\`\`\n`));
  if (text.startsWith('-----BEGIN')) await expect(reading).resolves.toBeDefined();
  else await expect(reading).rejects.toThrow('line 1 is a Markdown fence');
});

test('a version in quotes gets the cure', async () => {
  await expect(readConfig(fileOf('sandseal.toml', 'version = "1"'))).rejects.toThrow('(write it without quotes)');
});

test('an inventory that is locked as it stands keeps working, with a warning', async () => {
  const made = await project({ tool: { ...TOOL, destination: 'a–b' } }, [{ tag: 'v1.0.0', files: { tool: 'x' } }]);
  const typed = readFileSync(made.path('inventory.toml'), 'utf8');
  await expect(made.lock()).rejects.toThrow(/line \d+, column \d+, has a typographic dash/);
  // The escape gives the same values, and so the lock that an earlier release wrote for the character itself.
  writeFileSync(made.path('inventory.toml'), typed.replace('–', '\\u2013'));
  await made.lock();
  writeFileSync(made.path('inventory.toml'), typed);
  await made.lock();
  await made.sync();
  expect(made.tree()).toEqual({ 'a–b': 'x' });
  expect(made.warnings).toEqual(Array(2).fill(expect.stringContaining('typographic dash')));
});

test("in pyproject.toml, other tools' tables may hold anything", async () => {
  const text = `[project]\ndescription = "It’s\u200b"\n${INVENTORY.replace('[asset', '[tool.inventory.asset')}`;
  expect((await readInventory(tempDir({ 'pyproject.toml': text }))).pasted).toBeUndefined();
  const spoilt = await readInventory(tempDir({ 'pyproject.toml': text.replace('"out', '"\u200bout') }));
  expect(spoilt.pasted.message).toContain('line 7');
});
