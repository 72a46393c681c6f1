import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { runtimeFiles } from '../../scripts/runtime-lock.js';
import { initProject, listImages, readConfig } from '../../src/index.ts';
import { sha256Hex } from '../../src/io/digest.ts';
import { findProgram } from '../../src/io/subprocess.ts';
import { readTar } from '../../src/io/tar/read.ts';
import { readYaml } from '../support/actions-runner.js';
import { PROJECT, sandseal, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { git } from '../support/git.js';

const name = 'registry.example/acme/box';
const COMMIT = '0123456789abcdef0123456789abcdef01234567';
const installFrom = `git+https://git.example/sandseal.git#${COMMIT}`;
const read = (...path) => readFileSync(join(...path), 'utf8');

async function init(options, dir = tempDir()) {
  const warnings = [];
  const onProgress = ({ type, message }) => type === 'warning' && warnings.push(message);
  const result = await initProject({ dir, name, ...options }, { onProgress });
  return { ...result, warnings, settings: read(dir, 'sandseal.toml') };
}

test('the command writes a project that sandseal reads, and prints the next commands', async () => {
  const cwd = tempDir();
  const flags = [
    '--name',
    'registry.example/acme/my.box',
    '--package',
    'g++',
    '--package',
    'jq',
    '--platform',
    'linux/arm64',
  ];
  const { stdout } = await sandsealOk(['init', "Bo's/new", ...flags], { cwd });
  expect(stdout).toContain("Next:\n  cd 'Bo'\\''s/new'\n  sandseal key generate");
  const dir = join(cwd, "Bo's/new");
  expect((await sandsealOk(['list-images'], { cwd: dir })).stdout).toBe(
    'images/my.box  registry.example/acme/my.box  linux/arm64\n',
  );
  expect(read(dir, 'images/my.box/image.toml')).toContain('packages = ["base-files", "g++", "jq"]');
  expect(await readConfig({ config: join(dir, 'sandseal.toml') })).toMatchObject({ images: ['my.box'] });
  expect(await sandseal(['init', "Bo's/new", ...flags], { cwd })).toMatchObject({ code: 2, stdout: '' });
});

test('a Containerfile is listed without a name, and a folder without images is an error', async () => {
  const dir = tempDir({ 'a/Containerfile': 'FROM scratch\n' });
  expect(await listImages({ dir })).toEqual([{ dir: expect.stringMatching(/\/a$/) }]);
  await expect(listImages({ dir: tempDir() })).rejects.toMatchObject({ code: 'NO_IMAGES' });
});

describe('it overwrites nothing', () => {
  test.each([
    ['sandseal.toml', 'FILE_EXISTS'],
    ['ci/install-sandseal.sh', 'FILE_EXISTS'],
    // Found only after other files have been written, which are then taken back.
    ['ci', 'BAD_PATH'],
  ])('with a file %s, it writes nothing', async (path, code) => {
    const dir = tempDir({ [path]: 'mine' });
    const before = readdirSync(dir, { recursive: true });
    await expect(init({ installFrom }, dir)).rejects.toMatchObject({ code, message: expect.stringContaining(path) });
    expect(readdirSync(dir, { recursive: true })).toEqual(before);
    expect(read(dir, path)).toBe('mine');
  });

  test('a link that leads nowhere is not written through', async () => {
    const [dir, target] = [tempDir(), join(tempDir(), 'elsewhere')];
    symlinkSync(target, join(dir, 'sandseal.toml'));
    await expect(init({ ci: 'none' }, dir)).rejects.toMatchObject({ code: 'FILE_EXISTS' });
    expect(existsSync(target)).toBe(false);
  });

  test("a repository's own README and git settings stay", async () => {
    const dir = tempDir({ 'README.md': 'mine', '.gitignore': 'mine' });
    const { readme, warnings } = await init({ ci: 'none' }, dir);
    expect([read(dir, 'README.md'), read(dir, '.gitignore')]).toEqual(['mine', 'mine']);
    expect(read(dir, readme)).toContain('sandseal release');
    expect(warnings).toEqual([expect.stringMatching(/\.gitignore.*\/out\//)]);
  });
});

test.each([
  [{ name: 'box' }, /registry host/],
  [{ name: `${name}:1` }, /no tag or digest/],
  [{ packages: ['a b'] }, /"a b" is not the name of a Debian package/],
  [{ packages: ['a"]\nx=["'] }, /not the name of a Debian package/],
  [{ platforms: ['linux/$(id)'] }, /platform/],
  [{ platforms: ['windows/amd64'] }, /windows\/amd64/],
  [{ branch: 'a"b' }, /not a plain branch name/],
  [{ branch: 'refs/tags/v1' }, /not a plain branch name/],
  [{ repository: 'https://me:hunter2@git.example/a' }, /^"https:\/\/git.example\/a" is not the address/],
  [{ ci: 'jenkins' }, /github, gitlab, none/],
  [{ ci: 'none', installFrom }, /writes none/],
  [{ installFrom: 'sandseal' }, /must pin/],
  [{ installFrom: 'git+https://git.example/sandseal#main' }, /must pin/],
  [{ installFrom: 'https://files.example/sandseal.tgz' }, /must pin/],
  [{ installFrom: `git+https://git.example/a';id;'#${COMMIT}` }, /must pin/],
])('%o is refused, and nothing is written', async (options, message) => {
  const dir = join(tempDir(), 'new');
  await expect(init(options, dir)).rejects.toMatchObject({ kind: 'invalid', message: expect.stringMatching(message) });
  expect(existsSync(dir)).toBe(false);
});

describe('the source repository', () => {
  test.each([
    [{ installFrom }, 'https://github.com/acme/box', 1],
    [{ installFrom, ci: 'gitlab', name: 'registry.git.example:5050/a/b/c' }, 'https://git.example/a/b/c', 1],
    [{ ci: 'none' }, `https://${name}`, 0],
    [{ installFrom, repository: 'Acme/Images' }, 'https://github.com/Acme/Images', 0],
  ])('for %o is %s, with %i warnings', async (options, repository, count) => {
    const { settings, warnings } = await init(options);
    expect(settings).toContain(`repository = "${repository}"\nref = "main"`);
    expect(warnings).toHaveLength(count);
  });

  test.skipIf(!findProgram('git', {}))("is the checkout's, but not that of one further up", async () => {
    const dir = tempDir();
    await git(dir, 'init', '-qb', 'trunk');
    await git(dir, 'remote', 'add', 'origin', 'git@github.com:Acme/Images.git');
    const { settings, next } = await init({ installFrom }, dir);
    expect(settings).toContain('repository = "https://github.com/Acme/Images"\nref = "trunk"');
    expect(readYaml(dir, '.github/workflows/publish-signatures.yml').on.push.branches).toEqual(['trunk']);
    expect(next.join()).not.toContain('git init');
    mkdirSync(join(dir, 'below'));
    expect((await init({ installFrom }, join(dir, 'below'))).settings).toContain('https://github.com/acme/box');
  });
});

describe('the pinned sandseal', () => {
  test('is by default a copy of this one, with its hash', async () => {
    const { dir } = await init({});
    const tarball = readFileSync(join(dir, 'ci/sandseal.tgz'));
    expect(read(dir, 'ci/install-sandseal.sh')).toContain(`hash='${sha256Hex(tarball)}'`);
    const paths = [];
    for await (const { header } of readTar([gunzipSync(tarball)], 'the tarball')) paths.push(header.path);
    expect(paths).toEqual(expect.arrayContaining(['package/dist/cli.js', 'package/policies/slsa-v1.cue']));
  });

  test.each(['github', 'gitlab'])('on %s is never the name from npm, and no placeholder is left', async (ci) => {
    const { dir, files } = await init({ ci, installFrom });
    expect(read(dir, 'ci/install-sandseal.sh')).toContain(`hash='${COMMIT}'`);
    for (const path of files) expect(read(dir, path), path).not.toMatch(/npx|npm (i|install|exec) |%[A-Z]{2,}%/);
  });

  test('has the dependencies of package-lock.json; if not, run scripts/runtime-lock.js', () => {
    for (const [file, content] of Object.entries(runtimeFiles())) {
      expect(JSON.parse(read(PROJECT, 'data/init/runtime', file))).toEqual(content);
    }
  });
});

describe('the workflows', () => {
  const OURS = readdirSync(join(PROJECT, '.github/workflows'));

  test('of this repository are those that init writes, but that the nightly waits for a variable', async () => {
    const { dir, files } = await init({ installFrom });
    for (const path of files.filter((one) => one.startsWith('.github/workflows/'))) {
      const ours = readYaml(PROJECT, path);
      delete ours.jobs.plan?.if;
      expect(ours, path).toEqual(readYaml(dir, path));
      expect(read(dir, path)).not.toMatch(/amd64|arm64|slsa-github-generator/);
    }
  });

  test.each(OURS)('%s pins its actions, and puts no outside text into a script', (file) => {
    for (const { steps = [] } of Object.values(readYaml(PROJECT, '.github/workflows', file).jobs)) {
      for (const { uses = './', run = '' } of steps) {
        expect(uses).toMatch(/^\.\/|@[0-9a-f]{40}$/);
        expect(run).not.toContain('${{');
      }
    }
  });

  test.each(OURS.filter((file) => file !== 'standalone.yml'))('%s lets no build or pull request write', (file) => {
    const workflow = readYaml(PROJECT, '.github/workflows', file);
    for (const job of Object.values(workflow.jobs).filter(({ steps }) => steps)) {
      const writes = Object.values(job.permissions ?? workflow.permissions).includes('write');
      expect(writes).toBe(job.steps.some(({ run }) => /sandseal (push|publish|roster refresh)/.test(run)));
    }
  });
});

test("a branch's full name is shortened, since CI would never match it", async () => {
  const { dir, next } = await init({ branch: 'refs/heads/trunk', installFrom });
  expect(readYaml(dir, '.github/workflows/publish-signatures.yml').on.push.branches).toEqual(['trunk']);
  expect(next).toContain('git init --initial-branch trunk');
});
