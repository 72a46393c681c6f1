// The executable that needs no Node. sanitize.test.js converts a document with it.
import { cpSync, readdirSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { attestImage } from '../../src/index.ts';
import { NAME, newPublisher } from '../client/releases.js';
import { packedRelease } from '../delta/releases.js';
import { PROJECT, run, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { debianEnv } from '../support/peers.js';
import { makeKey } from '../support/signing.js';
import { buildStandalone, STANDALONE_SCRIPT } from '../support/standalone.js';
import { PREDICATES } from '../support/statements.js';

const publisher = newPublisher();
const { flags, repository, key } = publisher;
let standalone;

beforeAll(async () => {
  standalone = await buildStandalone();
});

test('it upgrades, and loads a delta archive with no network', async () => {
  const env = { SANDSEAL_HOME: tempDir() };
  const image = (...args) => standalone(['image', ...args, ...flags, '--json'], { env });
  const old = await packedRelease(publisher, 1);
  expect(await image('upgrade')).toMatchObject({ code: 0, json: { digest: old.digest } });

  const [fresh, archive] = [await packedRelease(publisher, 2), join(tempDir(), 'update.tar')];
  const packed = await image('prepare-archive', '--since', old.digest, '--delta', '--output', archive);
  expect(packed.json.size).toBeLessThan(50_000);
  expect(await image('load-archive', archive, '--offline')).toMatchObject({ code: 0 });
  const withoutTemporaryFolder = { env: { ...env, TMPDIR: join(tempDir(), 'missing') } };
  expect(await standalone(['image', 'verify-local', ...flags], withoutTemporaryFolder)).toMatchObject({ code: 0 });
  expect(await image('verify-local', '--full')).toMatchObject({ code: 0, json: { digest: fresh.digest } });

  const stranger = ['image', 'verify-local', '--name', NAME, '--key', makeKey().pub, '--no-tlog'];
  expect((await standalone(stranger, { env })).code).toBe(1);
});

test('it keeps nothing of the sample that warmed its snapshot up', async () => {
  const samples = join(PROJECT, 'tests/formats/samples');
  const options = { cwd: tempDir(), env: { SANDSEAL_HOME: 'home' } };
  const verify = (...keys) =>
    standalone(['image', 'verify-local', '--name', NAME, '--no-tlog', '--json', ...keys], options);
  const signer = ['--key', join(samples, 'release-archive/signer.pub')];
  const { json } = await verify(...signer);
  expect(json.error).toMatchObject({ code: 'NOT_INSTALLED' });
  expect(json.error.message).toContain(join(realpathSync(options.cwd), 'home'));

  cpSync(join(samples, 'client-home/v1'), join(options.cwd, 'home'), { recursive: true });
  expect((await verify()).json.error).toMatchObject({ code: 'NO_SIGNERS' });
  expect((await verify('--key', makeKey().pub)).code).toBe(1);
  expect(await verify(...signer)).toMatchObject({ code: 0, json: { sequence: 7 } });
});

test('it checks provenance, and leaves nothing in the temporary folder', async () => {
  await packedRelease(publisher, 3);
  const statement = { predicate: PREDICATES.v1(), type: 'slsaprovenance1' };
  await attestImage({ image: repository, name: NAME, ...statement, key: key.key, tlog: false });
  const env = { TMPDIR: tempDir() };
  const args = ['image', 'attest-provenance', repository, '--name', NAME, '--key', key.pub, '--no-tlog'];
  expect(await standalone([...args, '--repository', 'acme/app'], { env })).toMatchObject({ code: 0 });
  expect(await standalone([...args, '--repository', 'acme/other'], { env })).toMatchObject({ code: 1 });
  expect(readdirSync(env.TMPDIR)).toEqual([]);
});

test('it builds the digest that the package builds', async () => {
  const [dir, env] = [tempDir(), debianEnv()];
  const { stdout } = await standalone(['rehearse', '--output', join(dir, 'demo')], { env });
  const digest = /^Rehearsed minimal: (\S+)$/m.exec(stdout)[1];
  expect((await sandsealOk(['rehearse'], { env })).stdout).toContain(`Rehearsed minimal: ${digest}`);
});

test('it sends a job that needs Node to the npm package', async () => {
  expect(await standalone(['env', 'build', '--distro', 'debian', '--version', 'trixie'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('npm package'),
  });
});

test.each([
  ['no output', () => [], 'no output is named'],
  ['a folder as the output', () => ['--output', tempDir()], 'is not a regular file'],
  ['a program that is not Node', () => ['--output', join(tempDir(), 'x'), '--node', '/bin/sh'], 'official build'],
])('the script refuses %s', async (_, args, said) => {
  const result = await run(process.execPath, [STANDALONE_SCRIPT, ...args()]);
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining(said) });
});
