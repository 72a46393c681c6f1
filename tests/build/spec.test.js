import { chmodSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readImageSource } from '../../src/build/spec.ts';
import { tempDir, windowsVariants } from '../support/files.js';
import { assertOnlyTypedErrors, mutationsOf } from '../support/fuzz.js';

const BASE = 'name = "registry.example/acme/x"\n[debian]\nsuites = ["trixie"]\npackages = ["busybox"]\n';
const COPY = `${BASE}[[copy]]\nfrom = "app"\nto = "/opt/app"\n`;
const read = (toml, files = {}) => readImageSource(tempDir({ 'image.toml': toml, ...files }));
const hashOf = async (...args) => (await read(...args)).hash;

test('three keys are enough', async () => {
  expect((await read(BASE)).spec).toMatchObject({
    debian: { components: ['main'], scripts: true, exclude: [] },
    layers: { budget: 32 },
  });
});

test('modes are octal, and variables are a table or a list', async () => {
  const folders = '[[directory]]\npath = "/a"\nmode = "2750"\n[[directory]]\npath = "/b"\nmode = 0o1777\n';
  const { spec } = await read(`${BASE}${folders}[config]\nenv = { B = "2", A = "1=1" }\n`);
  expect(spec.directory.map(({ mode }) => mode)).toEqual([0o2750, 0o1777]);
  expect(spec.config.env).toEqual(['A=1=1', 'B=2']);
  expect((await read(`${BASE}[config]\nenv = ["B=2", "A="]\n`)).spec.config.env).toEqual(['B=2', 'A=']);
});

test.each([
  [BASE.replace('packages', 'pakages'), /unknown key "pakages" \(did you mean "packages"\?\)/],
  [BASE.replace(/name.*\n/, ''), /name is missing/],
  [BASE.replace('acme', 'ACME'), /name: .*lower-case/],
  [`platforms = ["amd 64"]\n${BASE}`, /platforms\[0\]: .*not a platform/],
  [`${BASE}scripts = "no"\n`, /debian.scripts: must be true or false/],
  [`${BASE}scripts = false\n[[step]]\nrun = ["true"]\n`, /needs debian.scripts = true/],
  [`${BASE}[[step]]\nrun = "make install"\n`, /step\[0\].run: must be a list/],
  [`${BASE}[[copy]]\nfrom = "../secret"\nto = "/a"\n`, /must not contain "\.\."/],
  [`${BASE}[[copy]]\nfrom = "/etc/passwd"\nto = "/a"\n`, /below the image's folder/],
  [`${BASE}[[copy]]\nfrom = "a"\nto = "a"\n`, /must be an absolute path/],
  [`${BASE}[[copy]]\nfrom = "a"\nto = "/a"\nmode = 755\n`, /must be an octal mode/],
  [`${BASE}[[download]]\nurl = "https://me:pw@a.example/x"\nsha256 = "00"\nto = "/a"\n`, /without a login.*64 lower/],
  [`${BASE}[[user]]\nname = "a"\nuid = 1\n[[user]]\nname = "a"\nuid = 2\n`, /same name/],
  [`${BASE}[[user]]\nname = "a"\nuid = 1\nhome = "/a:b"\n`, /must not contain ":"/],
  [`${BASE}[layers]\nbudget = 0\n`, /from 1 to 120/],
  [COPY, /app does not exist, but image.toml names it/],
])('a mistake is named: %#', async (toml, message) => {
  await expect(read(toml)).rejects.toMatchObject({ kind: 'invalid', message: expect.stringMatching(message) });
});

test('the hash sees values and copied bytes, and nothing else', async () => {
  const files = { 'app/main.py': 'print(1)' };
  const hash = await hashOf(COPY, files);
  for (const [, bytes] of windowsVariants(COPY)) expect(await hashOf(bytes, files)).toBe(hash);
  expect(await hashOf(`# a comment\n${COPY}`, { ...files, 'app/__pycache__/main.pyc': '', README: '' })).toBe(hash);

  const dir = tempDir({ 'image.toml': COPY, ...files });
  chmodSync(join(dir, 'app/main.py'), 0o700);
  mkdirSync(join(dir, 'app/empty'));
  expect((await readImageSource(dir)).hash).toBe(hash);

  expect(await hashOf(COPY, { 'app/main.py': 'print(2)' })).not.toBe(hash);
  expect(await hashOf(COPY, { 'app/other.py': 'print(1)' })).not.toBe(hash);
  expect(await hashOf(COPY.replace('/opt', '/srv'), files)).not.toBe(hash);
});

test('a copy cannot follow a link out of the folder', async () => {
  const dir = tempDir({ 'image.toml': COPY });
  symlinkSync(tempDir({ secret: 'x' }), join(dir, 'app'));
  await expect(readImageSource(dir)).rejects.toThrow(/leads out of/);
});

test('a damaged spec gives only typed errors', async () => {
  const dir = tempDir({ 'app/a': '' });
  const valid = `${COPY}mode = "0644"\n[[user]]\nname = "a"\nuid = 1000\n[config]\nenv = { A = "1" }\n`;
  await assertOnlyTypedErrors(mutationsOf(Buffer.from(valid)), (bytes) => {
    writeFileSync(join(dir, 'image.toml'), bytes);
    return readImageSource(dir);
  });
});
