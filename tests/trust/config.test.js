import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { resolveImage, resolveImages } from '../../src/trust/config/resolve.ts';
import { sandseal } from '../support/cli.js';
import { tempDir, windowsVariants } from '../support/files.js';
import { assertOnlyTypedErrors, mutationsOf } from '../support/fuzz.js';
import { makeImage } from '../support/images.js';
import { makeKey } from '../support/signing.js';

const TWO = `version = 1
home = "home"
[image.pixels]
name = "registry.example/acme/pixels"
source = "oci:store:stable"
keys = ["keys/a.pub"]
certificate-identity = ["ci"]
threshold = 2
tlog = false
min-sequence = 7
[image.pixels.provenance]
repository = "acme/pixels"
policy = "policy.cue"
[image.ocr]
name = "registry.example/acme/ocr"
`;
const configOf = (text) => join(tempDir({ 'sandseal.toml': text }), 'sandseal.toml');
const config = configOf(TWO);
const beside = (path) => join(config, '..', path);

test('paths are relative to the file, and the source defaults to the name', async () => {
  const [pixels, ocr] = await resolveImages({ config }, { env: {} });
  expect(pixels).toMatchObject({
    alias: 'pixels',
    source: { kind: 'oci', path: beside('store'), tag: 'stable' },
    trust: { keys: [beside('keys/a.pub')], tlog: false, minSequence: 7, provenance: { policy: beside('policy.cue') } },
    context: { home: beside('home') },
  });
  expect(ocr.source).toEqual({ kind: 'registry', host: 'registry.example', repository: 'acme/ocr' });
});

test("SANDSEAL_HOME and the caller's home beat the file's", async () => {
  const homeIn = async (context) => (await resolveImage({ config, image: 'ocr' }, context)).context.home;
  expect(await homeIn({ env: { SANDSEAL_HOME: 'x' } })).toBeUndefined();
  expect(await homeIn({ env: {}, home: 'y' })).toBe('y');
});

test.each([
  [{ image: 'ocr' }, 'ocr'],
  [{ image: 'registry.example/acme/pixels:v2' }, 'pixels'],
  [{ image: `oci:${beside('store')}` }, 'pixels'],
  [{ image: 'mirror.example/x', name: 'registry.example/acme/ocr' }, 'ocr'],
  [{ name: 'registry.example/acme/ocr' }, 'ocr'],
  [{ image: 'registry.example/acme/ocr-fork' }, undefined],
])('%j takes its trust from the table %s', async (options, alias) => {
  expect((await resolveImage({ config, ...options }, {})).alias).toBe(alias);
});

test("signers that are given replace all of the file's, and the rest of the file holds", async () => {
  const given = { keys: ['b.pub'], threshold: undefined, provenance: { ref: 'main' } };
  const { trust } = await resolveImage({ config, image: 'pixels', ...given }, {});
  expect(trust).toMatchObject({ keys: ['b.pub'], certificateIdentity: undefined, threshold: 2 });
  expect(trust.provenance).toMatchObject({ repository: 'acme/pixels', ref: 'main' });
});

test.each([
  [{ config }, 'AMBIGUOUS_IMAGE'],
  [{ config, image: 'pixel' }, 'UNKNOWN_IMAGE'],
  [{ image: 'pixels' }, 'UNKNOWN_IMAGE'],
  [{ image: 'oci:out' }, 'NAME_NEEDED'],
  [{}, 'IMAGE_NEEDED'],
  [{ config: beside('missing.toml') }, 'FILE_NOT_FOUND'],
])('%j is %s', async (options, code) => {
  await expect(resolveImage(options, {})).rejects.toMatchObject({ code, exitCode: 2 });
});

test.each([
  ['threshold', 'treshold', /\[image.pixels\].*did you mean "threshold"/],
  ['threshold = 2', 'threshold = 0', /threshold: must be a whole number/],
  ['tlog = false', 'tlog = "false"', /tlog: must be true or false/],
  ['["keys/a.pub"]', '"keys/a.pub"', /keys: must be a list/],
  ['repository', 'repositry', /provenance.*did you mean "repository"/],
  ['name = "registry.example/acme/ocr"', '', /name is missing/],
  ['registry.example/acme/ocr', 'ocr', /name: .*needs a registry host/],
  ['[image.ocr]', '[image."o/r"]', /a NAME has/],
  ['version = 1', 'version = 2', /has version 2/],
])('%s written as %s is an error', async (from, to, message) => {
  await expect(resolveImages({ config: configOf(TWO.replace(from, to)) }, {})).rejects.toThrow(message);
});

test.each(windowsVariants(TWO))('a file saved with %s reads the same', async (_how, bytes) => {
  expect((await resolveImages({ config: configOf(bytes) }, {})).map(({ alias }) => alias)).toEqual(['pixels', 'ocr']);
});

describe("the working folder's file", () => {
  const table = (name) => `[image.a]\nname = "registry.example/${name}"\n`;

  test("is used last, after SANDSEAL_CONFIG and the user's, and not in silence", async () => {
    const cwd = tempDir({ 'sandseal.toml': table('here') });
    const stderrWith = async (env) => (await sandseal(['verify', '--offline'], { cwd, env })).stderr;
    const users = { XDG_CONFIG_HOME: tempDir({ 'sandseal/sandseal.toml': table('user') }) };
    expect(await stderrWith({})).toMatch(/^Trusting .\/sandseal.toml\n.*registry.example\/here/);
    expect(await stderrWith(users)).toContain('registry.example/user');
    expect(await stderrWith({ ...users, SANDSEAL_CONFIG: configOf(table('named')) })).toContain(
      'registry.example/named',
    );
  });

  test('is not read when the flags say all that is needed', async () => {
    const { key, pub } = makeKey();
    const cwd = tempDir({ 'sandseal.toml': `${table('here')}tlog = false\n` });
    await makeImage(`oci:${cwd}/out`, { index: false });
    const image = ['oci:out', '--name', 'registry.example/here', '--json'];
    const signed = await sandseal(['sign', ...image, '--key', key, '--no-tlog'], { cwd });
    expect([signed.code, signed.stderr]).toEqual([0, expect.not.stringContaining('Trusting')]);
    expect((await sandseal(['verify', ...image, '--key', pub], { cwd })).json.error.code).toBe('NOT_LOGGED');
  });
});

test('a damaged file gives only typed errors', () =>
  assertOnlyTypedErrors(mutationsOf(Buffer.from(TWO)), (bytes) => resolveImages({ config: configOf(bytes) }, {}), 150));
