// What a newcomer does first, with the commit at HEAD and real Debian packages.
import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { findProgram } from '../../src/io/subprocess.ts';
import { PROJECT, runOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { debianEnv, outsideNpm } from '../support/peers.js';

const digestIn = ({ stdout }) => /^Rehearsed minimal: (sha256:[0-9a-f]{64})$/m.exec(stdout)?.[1];
const env = { ...debianEnv(), ...outsideNpm(), SANDSEAL_ENGINE: '' };

/** A PATH with Node, npm and the shell that npm runs scripts in: no git, tar, xz, gpg or engine. */
function onlyNode() {
  const folder = tempDir();
  for (const name of ['node', 'npm', 'sh']) symlinkSync(findProgram(name, {}), join(folder, name));
  return folder;
}

async function install(what) {
  const cwd = tempDir({ 'package.json': '{ "private": true, "type": "module" }' });
  await runOk('npm', ['install', '--prefer-offline', '--no-audit', what], { cwd, env });
  return cwd;
}

const rehearseIn = (cwd) =>
  runOk(join(cwd, 'node_modules/.bin/sandseal'), ['rehearse'], { cwd, env: { ...env, PATH: onlyNode() } });

let clone;
let digest;
beforeAll(async () => {
  clone = join(tempDir(), 'sandseal');
  await runOk('git', ['clone', '--quiet', PROJECT, clone]);
  digest = digestIn(await runOk('npm', ['start'], { cwd: clone, env: { ...env, PATH: onlyNode() } }));
});

test('npm start installs and rehearses with only Node, and leaves the clone clean', async () => {
  expect(digest).toBeDefined();
  expect((await runOk('git', ['status', '--porcelain'], { cwd: clone })).stdout).toBe('');
});

test('the packed package rehearses to the same digest, and its types compile', async () => {
  const packed = tempDir();
  await runOk('npm', ['pack', '--pack-destination', packed], { cwd: clone, env });
  const cwd = await install(join(packed, readdirSync(packed)[0]));
  expect(digestIn(await rehearseIn(cwd))).toBe(digest);

  const program = `import { type Digest, SandsealError, verifyLocal } from 'sandseal';
    export const digest: Digest = (await verifyLocal({ image: 'app' }, { offline: true })).digest;
    export const codeOf = (error: unknown) => error instanceof SandsealError && error.code;
    // @ts-expect-error: the types must be real, not any
    await verifyLocal({ threshold: 'two' });`;
  writeFileSync(join(cwd, 'program.ts'), program);
  mkdirSync(join(cwd, 'node_modules/@types'), { recursive: true });
  symlinkSync(join(clone, 'node_modules/@types/node'), join(cwd, 'node_modules/@types/node'));
  const flags = ['--noEmit', '--strict', '--module', 'nodenext', '--target', 'es2022', '--types', 'node'];
  await runOk(join(clone, 'node_modules/.bin/tsc'), [...flags, 'program.ts'], { cwd });
});

test('installed from a git URL, it rehearses to the same digest', async () => {
  expect(digestIn(await rehearseIn(await install(`git+file://${clone}`)))).toBe(digest);
});
