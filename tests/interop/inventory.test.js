import { linkSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fnmatch } from '../../src/inventory/archive/fnmatch.ts';
import { readInventory } from '../../src/inventory/config.ts';
import { project, TOOL, treeOf } from '../inventory/project.js';
import { runOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { fuzzOptions } from '../support/fuzz.js';
import { peer } from '../support/peers.js';

const python = async (script, input) => (await runOk(peer('python3'), ['-c', script], { input })).stdout;

test.skipIf(!peer('zstd') || !peer('xz') || !peer('bzip2')).each(['tar', 'tar.gz', 'tar.xz', 'tar.zst', 'tar.bz2'])(
  "GNU tar's %s",
  async (ending) => {
    const cwd = tempDir({ 'top/bin/tool': 'tool', [`top/${'long'.repeat(40)}/läs mig`]: 'text' });
    symlinkSync('bin/tool', join(cwd, 'top/soft'));
    linkSync(join(cwd, 'top/bin/tool'), join(cwd, 'top/hard'));
    await runOk(
      'tar',
      ['--create', '--auto-compress', `--file=a.${ending}`, '-C', 'top', '.', './bin/tool', './soft'],
      { cwd },
    );
    const files = { [`a.${ending}`]: readFileSync(join(cwd, `a.${ending}`)) };
    const made = await project({ tool: { ...TOOL, platform: { all: `a.${ending}` }, extract: true } }, [
      { tag: 'v1.0.0', files },
    ]);
    await made.lock();
    await made.sync();
    expect(treeOf(made.path('bin/tool'))).toEqual(treeOf(join(cwd, 'top')));
  },
);

test.skipIf(!peer('zstd') || !peer('xz') || !peer('bzip2')).each([
  ['gzip', 'gz'],
  ['xz', 'xz'],
  ['zstd', 'zst'],
  ['bzip2', 'bz2'],
])('one file that %s compressed', async (program, ending) => {
  const { bytes } = await runOk(program, ['-c'], { input: 'tool' });
  const asset = { ...TOOL, platform: { all: `tool.${ending}` }, destination: 'bin', extract: true };
  const made = await project({ tool: asset }, [{ tag: 'v1.0.0', files: { [`tool.${ending}`]: bytes } }]);
  await made.lock();
  await made.sync();
  expect(made.tree()).toEqual({ 'bin/tool': 'tool' });
});

test.skipIf(!peer('git')).each([
  ['tarball', 'tar.gz'],
  ['zipball', 'zip'],
])("git's %s, packed again at another level", async (kind, format) => {
  const cwd = tempDir({ 'src/läs': 'text '.repeat(999) });
  symlinkSync('src/läs', join(cwd, 'link'));
  const git = (...args) => runOk('git', args, { cwd });
  await git('init', '--quiet');
  await git('add', '.');
  await git('-c', 'user.name=test', '-c', 'user.email=test@example.invalid', 'commit', '--quiet', '--message=first');
  const pack = async (level) =>
    (await git('archive', `--format=${format}`, level, '--prefix=acme-tool-1234567/', 'HEAD')).bytes;
  const only = { tag: 'v1.0.0', [kind]: await pack('-9') };
  const made = await project({ tool: { ...TOOL, platform: { all: `!${kind}` }, extract: true } }, [only]);
  await made.lock();
  made.emptyCache();
  only[kind] = await pack('-1');
  await made.sync();
  expect(made.warnings).toEqual([expect.stringContaining('recompressed')]);
  expect(treeOf(made.path('bin/tool/acme-tool-1234567'))).toEqual({
    'src/läs': 'text '.repeat(999),
    link: '-> src/läs',
  });
});

test.skipIf(!peer('python3'))("globs agree with Python's fnmatch", async () => {
  const text = (units, maxLength) => fc.string({ unit: fc.constantFrom(...units), maxLength });
  const set = text('abé!^]-\\', 4).map((members) => `[${members}]`);
  const glob = fc.array(fc.oneof(set, text('ab/*?[]!é', 2)), { maxLength: 2 }).map((parts) => parts.join(''));
  // Python drops a backwards range, and then mistakes a `!` that follows it for a negation.
  const sound = glob.filter((pattern) => !/\[.-.!/.test(pattern));
  const cases = fc.sample(fc.tuple(sound, text('ab/é!^]-[\\', 2)), fuzzOptions(20_000));
  const script =
    'import fnmatch, json, sys; print(json.dumps([fnmatch.fnmatchcase(n, g) for g, n in json.load(sys.stdin.buffer)]))';
  const answers = JSON.parse(await python(script, JSON.stringify(cases)));
  expect(answers.filter(Boolean).length).toBeGreaterThan(500);
  expect(cases.filter(([pattern, name], index) => fnmatch(pattern)(name) !== answers[index])).toEqual([]);
});

test.skipIf(!peer('python3'))("the config's checksum is the one that Python computes", async () => {
  const asset = (name) =>
    `[asset."${name}"]\nversion = "*"\nextract.globs = ['é😀"\\']\nrepo = "a/b"\nplatform.all = "a.zip"\nextract.flatten = true\ndestination = "d"\n`;
  const folder = tempDir();
  writeFileSync(join(folder, 'mazette.toml'), asset('z') + asset('ä'));
  const script =
    'import hashlib, json, sys, tomllib; print(hashlib.sha256(json.dumps(tomllib.load(sys.stdin.buffer)).encode()).hexdigest())';
  expect(`${(await readInventory(folder)).checksum}\n`).toBe(
    await python(script, readFileSync(join(folder, 'mazette.toml'))),
  );
});
