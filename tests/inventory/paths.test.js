import { execFileSync } from 'node:child_process';
import { lstatSync, mkdirSync, readFileSync, renameSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { sandseal } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { failure, project, TOOL, tgz } from './project.js';

const first = () => [{ tag: 'v1.0.0', files: { tool: 'one' } }];

test('-d names the folder, as in mazette', async () => {
  const made = await project({ tool: TOOL }, first());
  for (const command of ['lock', 'install', 'list']) {
    const { code } = await sandseal(['inventory', command, '-d', made.directory], { cwd: tempDir(), env: made.env });
    expect(code).toBe(0);
  }
  expect(made.tree()).toEqual({ 'bin/tool': 'one' });
});

test('a lock that is a link is written through, unless it leads nowhere', async () => {
  const releases = first();
  const made = await project({ tool: TOOL }, releases);
  await made.lock();
  renameSync(made.path('inventory.lock'), made.path('real.lock'));
  symlinkSync('real.lock', made.path('inventory.lock'));
  releases.unshift({ tag: 'v2.0.0', files: { tool: 'two' } });
  await made.lock();
  expect(readFileSync(made.path('real.lock'), 'utf8')).toContain('v2.0.0');
  renameSync(made.path('real.lock'), made.path('moved.lock'));
  await expect(made.lock()).rejects.toMatchObject(failure('invalid', 'BAD_PATH', /is a link/));
});

test.each([
  ['a pipe', (path) => execFileSync('mkfifo', [path]), 'isFIFO'],
  ['a symbolic link', (path) => symlinkSync('elsewhere', path), 'isSymbolicLink'],
])('%s where a file belongs stays', async (what, make, isStillSo) => {
  const files = { tool: 'one', 'a.tgz': await tgz({ tool: 'one' }) };
  for (const asset of [TOOL, { ...TOOL, platform: { all: 'a.tgz' }, destination: 'bin', extract: true }]) {
    const made = await project({ tool: asset }, [{ tag: 'v1.0.0', files }]);
    await made.lock();
    mkdirSync(made.path('bin'));
    make(made.path('bin/tool'));
    await expect(made.sync()).rejects.toMatchObject(failure('invalid', 'IN_THE_WAY', what));
    expect(lstatSync(made.path('bin/tool'))[isStillSo]()).toBe(true);
  }
});
