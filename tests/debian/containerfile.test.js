import {
  appendFileSync,
  chmodSync,
  existsSync,
  readFileSync,
  renameSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { buildImage } from '../../src/build/build.ts';
import { basesOf } from '../../src/build/containerfile/bases.ts';
import { withOwnCacheIds } from '../../src/build/containerfile/cache-mounts.ts';
import { contextFolder } from '../../src/build/containerfile/context-folder.ts';
import { argumentsOf, parseValues, readRecipe } from '../../src/build/containerfile/recipe.ts';
import { lockImage } from '../../src/build/lock.ts';
import { standInEngine } from '../client/releases.js';
import { sandseal } from '../support/cli.js';
import { tempDir, windowsVariants } from '../support/files.js';
import { assertOnlyTypedErrors, fuzzOptions, mutationsOf } from '../support/fuzz.js';
import { freshContext, lockIn } from './project.js';

const DIGEST = `sha256:${'a'.repeat(64)}`;
const TEMPLATE =
  'FROM registry.example/base@{{ DIGEST }}\nARG DEBIAN_ARCHIVE_DATE={{DEBIAN_ARCHIVE_DATE}}\nRUN echo {{.Id}}\n';
const VALUES = `# pins\nDIGEST=${DIGEST}\nDEBIAN_ARCHIVE_DATE=20250301\n`;
const RENDERED = `FROM registry.example/base@${DIGEST}\nARG DEBIAN_ARCHIVE_DATE=20250301\nRUN echo {{.Id}}\n`;
const project = (files) => tempDir({ 'Dockerfile.in': TEMPLATE, 'Dockerfile.env': VALUES, ...files });
const build = (dir) => buildImage({ dir, output: `oci:${tempDir()}` });

describe('the images that a Containerfile pulls', () => {
  const cases = [
    ['FROM scratch', []],
    ['from --platform=$BUILDPLATFORM a:1 as One\nFROM one\nCOPY --from=ONE / /\nCOPY --from=0 / /', ['a:1']],
    ['FROM a AS a\nFROM later\nFROM b AS later', ['a', 'later', 'b']],
    ['FROM \\\n# a comment\n  a\nRUN x \\\n from b', ['a']],
    ['ARG GIVEN=no\nARG A="x" B=$A:1\nFROM $B\nARG B=no\nFROM $B/$GIVEN', ['x:1', 'x:1/yes']],
    [`ARG A\nFROM \${A:-a}\${A:+b}$GIVEN`, ['a']],
    ['FROM scratch\nCOPY --chown=1 --from=a / /\nRUN --mount=type=bind,from=b,target=/b cp --from=c', ['a', 'b']],
    ['FROM scratch\nRUN python3 <<"END"\nfrom os import path\nEND\nFROM a', ['a']],
    ['FROM scratch\nRUN echo $((1 <<2))\nFROM a', ['a']],
    ['# syntax=frontend:1\n# escape=`\nFROM `\n a', ['frontend:1', 'a']],
    ['FROM a \\\n', ['a']],
  ];
  test.each(cases)('in %j', (text, expected) => expect(basesOf(text, new Map([['GIVEN', 'yes']]))).toEqual(expected));

  test('are found in damaged text with only typed errors', async () => {
    const text = Buffer.from(cases.map(([one]) => one).join('\n'));
    await assertOnlyTypedErrors(mutationsOf(text), (bytes) => basesOf(String(bytes), new Map()));
    expect(() => basesOf(`ARG A=x\n${'ARG A=$A$A\n'.repeat(60)}`, new Map())).toThrow(/expands past/);
  });

  test.each(['FROM registry.example/base:1', `FROM a@${DIGEST}\nCOPY --from=b / /`, 'FROM a@sha256:abc'])(
    'must be pinned: %j',
    async (text) => {
      const dir = tempDir({ Containerfile: text });
      for (const run of [() => lockImage({ dir }), () => lockImage({ dir, check: true }), () => build(dir)]) {
        await expect(run()).rejects.toMatchObject({ code: 'UNPINNED_BASE' });
      }
    },
  );
});

describe('Dockerfile.env', () => {
  test('takes quotes, comments and export, and expands nothing', () => {
    const values = parseValues('A=1 # one\n\nexport B="two # words"\nC=\'$(id)\'\nD=\nE=a=b#c', 'f');
    expect(Object.fromEntries(values)).toEqual({ A: '1', B: 'two # words', C: '$(id)', D: '', E: 'a=b#c' });
    for (const line of ['just words', 'B="open', '1=2', 'B=\0'])
      expect(() => parseValues(`A=1\n${line}`, 'f')).toThrow(/f, line 2/);
  });

  test('gives back any quoted value', async () => {
    fc.assert(
      fc.property(fc.stringMatching(/^[ -&(-~]*$/), (value) => parseValues(`A='${value}'`, 'f').get('A') === value),
      fuzzOptions(),
    );
    await assertOnlyTypedErrors(mutationsOf(Buffer.from(VALUES)), (bytes) => parseValues(String(bytes), 'f'));
  });
});

describe('lock', () => {
  test('renders the template, however it was saved', async () => {
    const hashes = new Set();
    for (const [index, [, template]] of windowsVariants(TEMPLATE).entries()) {
      const dir = project({ 'Dockerfile.in': template, 'Dockerfile.env': windowsVariants(VALUES)[index][1] });
      expect(await lockImage({ dir })).toMatchObject({ date: '2025-03-01T00:00:00Z' });
      expect(readFileSync(join(dir, 'Dockerfile'), 'utf8')).toBe(RENDERED);
      hashes.add(lockIn(dir).spec);
    }
    expect(hashes.size).toBe(1);
  });

  test.each(['Dockerfile', 'Dockerfile.in', 'Dockerfile.env'])('--check fails once %s changes alone', async (file) => {
    const dir = project();
    await lockImage({ dir });
    await lockImage({ dir, check: true });
    appendFileSync(join(dir, file), 'DEBIAN_ARCHIVE_DATE=20250302\n');
    expect(await sandseal(['lock', dir, '--check'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('out of step'),
    });
  });

  test('--check needs no lock file where the values hold the date', async () => {
    await lockImage({ dir: project({ Dockerfile: RENDERED }), check: true });
    await expect(lockImage({ dir: project(), check: true })).rejects.toMatchObject({ code: 'STALE_LOCK' });
  });

  test('holds the date where the values do not', async () => {
    const dir = project({ 'Dockerfile.env': `DIGEST=${DIGEST}` });
    await expect(build(dir)).rejects.toMatchObject({ code: 'NO_LOCK' });
    await lockImage({ dir, date: '2025-03-01' });
    expect(readFileSync(join(dir, 'Dockerfile'), 'utf8')).toBe(RENDERED);
    await expect(build(dir)).rejects.toMatchObject({ code: 'NO_ENGINE' });
    await lockImage({ dir, check: true });
    appendFileSync(join(dir, 'Dockerfile'), 'RUN more');
    await expect(lockImage({ dir, check: true })).rejects.toThrow(/out of step/);
    writeFileSync(join(dir, 'Dockerfile.in'), 'FROM scratch');
    await expect(build(dir)).rejects.toMatchObject({ code: 'STALE_LOCK' });
  });

  test('refuses a hole without a value, and a date against the values', async () => {
    const dir = project({ 'Dockerfile.in': 'FROM a@{{DIGETS}}' });
    await expect(lockImage({ dir })).rejects.toMatchObject({ code: 'UNKNOWN_HOLE', hint: 'Did you mean DIGEST?' });
    await expect(lockImage({ dir: project(), date: '2025-04-01' })).rejects.toMatchObject({ code: 'BAD_DATE' });
  });

  test('to another path leaves the folder alone', async () => {
    const dir = project();
    await lockImage({ dir, lock: join(tempDir(), 'lock') });
    expect(existsSync(join(dir, 'Dockerfile'))).toBe(false);
  });
});

describe('the settings in Dockerfile.env', () => {
  const withSettings = (lines) => project({ 'Dockerfile.env': `${VALUES}${lines}\n`, 'src/file': '' });

  test("let a nightly's lock replace the date, and leave the Dockerfile as it is committed", async () => {
    const dir = withSettings('SANDSEAL_DATE_FROM=lock\nSANDSEAL_CONTEXT=./src/\nSANDSEAL_VERSION=1');
    writeFileSync(join(dir, 'Dockerfile'), RENDERED);
    expect(await lockImage({ dir, check: true })).toMatchObject({ date: '2025-03-01T00:00:00Z' });
    const { date } = await lockImage({ dir, date: '2025-04-01' });
    expect(await lockImage({ dir, check: true })).toMatchObject({ date: '2025-04-01T00:00:00Z' });
    expect(readFileSync(join(dir, 'Dockerfile'), 'utf8')).toBe(RENDERED);
    const given = Object.fromEntries(argumentsOf(await readRecipe(dir), date));
    expect(given).toMatchObject({ DEBIAN_ARCHIVE_DATE: '20250401', SANDSEAL_VERSION: '1' });
    expect(given).not.toHaveProperty('SANDSEAL_CONTEXT');
  });

  test.each([
    ['SANDSEAL_CONTEXT=absent', /is not a folder/],
    ['SANDSEAL_CONTEXT=src/file', /is not a folder/],
    ['SANDSEAL_CONTEXT=..', /leads out of/],
    ['SANDSEAL_CONTEXT=link', /leads out of/],
    ['SANDSEAL_CONTEXT=/src', /not a relative path/],
    ['SANDSEAL_CONTXT=src', /not a setting/],
    ['SANDSEAL_DATE_FROM=today', /must be env or lock/],
  ])('refuse %s', async (line, message) => {
    const dir = withSettings(line);
    symlinkSync(tempDir(), join(dir, 'link'));
    await expect(lockImage({ dir })).rejects.toMatchObject({
      code: 'BAD_ENV_FILE',
      message: expect.stringMatching(message),
    });
  });
});

test("a remote podman's caches get ids of one build, and steps that shared one still do", () => {
  const steps = ['type=cache,target=/a', 'dst=/a,type=cache,uid=7', 'type=cache,id=b,target=/a', 'type=bind,target=/a'];
  const { text, mounts } = withOwnCacheIds(steps.map((mount) => `RUN --mount=${mount}\\\n true`).join('\n'), 'own');
  expect(text.match(/(,id=own-\d)?(?=\\)/g).filter(Boolean)).toEqual([',id=own-0', ',id=own-0', ',id=own-1']);
  expect(mounts).toEqual(['type=cache,id=own-0', 'type=cache,id=own-0,uid=7', 'type=cache,id=own-1']);
});

test.skipIf(process.platform === 'win32')("the engine sees git's modes, whatever the umask was", async () => {
  const dir = tempDir({ 'sub/data': 'x', run: 'y' });
  for (const [path, mode] of [
    ['sub', 0o700],
    ['sub/data', 0o664],
    ['run', 0o700],
  ])
    chmodSync(join(dir, path), mode);
  const folder = await contextFolder(dir, tempDir());
  expect(['sub', 'sub/data', 'run'].map((path) => statSync(join(folder, path)).mode & 0o777)).toEqual([
    0o755, 0o644, 0o755,
  ]);
  expect(await contextFolder(folder, tempDir())).toBe(folder);
});

test('--offline builds nothing on a base that the engine lacks', async () => {
  const { context } = standInEngine('podman');
  const building = buildImage(
    { dir: project(), output: `oci:${tempDir()}` },
    { ...context, cache: tempDir(), offline: true },
  );
  await expect(building).rejects.toMatchObject({ code: 'OFFLINE', message: expect.stringContaining(DIGEST) });
});

test.each(['Dockerfile.dockerignore', 'Dockerfile.containerignore'])('%s is not ignored in silence', async (name) => {
  const dir = tempDir({ Dockerfile: 'FROM scratch\nCOPY . /\n', [name]: 'secret\n' });
  await expect(lockImage({ dir })).rejects.toMatchObject({
    code: 'BAD_CONTAINERFILE',
    hint: expect.stringContaining(join(dir, '.dockerignore')),
  });

  renameSync(join(dir, name), join(dir, '.dockerignore'));
  await lockImage({ dir });
  renameSync(join(dir, '.dockerignore'), join(dir, name));
  const context = freshContext();
  await lockImage({ dir }, context);
  expect(context.warnings).toEqual([expect.stringContaining(name)]);
});

test('a stage may be chosen by the platform, and must exist for each', async () => {
  const stages = `FROM a@${DIGEST} AS base-amd64\nFROM b@${DIGEST} AS base-arm64\n`;
  const dir = tempDir({ Dockerfile: `${stages}FROM base-$TARGETARCH\n` });
  const platforms = ['linux/amd64', 'linux/arm64'];
  await lockImage({ dir, platforms });
  await lockImage({ dir, platforms, check: true });
  await expect(lockImage({ dir, platforms: [...platforms, 'linux/s390x'] })).rejects.toThrow(/"base-s390x", which/);
});
