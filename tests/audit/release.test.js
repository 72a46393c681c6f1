import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { releaseImage } from '../../src/release/release.ts';
import { sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { mockRegistry } from '../support/mock-registry.js';
import { startProject } from '../support/nightly.js';
import { makeKey } from '../support/signing.js';
import { feedOf, fileWith, packageOf, resolved } from './debian.js';

test('release names the ids that it fixes and writes them into notes, with or without the feed', async () => {
  const repository = `${(await mockRegistry()).host}/acme/app`;
  const { archive, nightly, options, context, flags } = await startProject(repository);
  const notes = join(tempDir(), 'notes.md');
  await nightly();
  await expect(releaseImage({ ...options, dryRun: true, notes: tempDir() }, context)).rejects.toMatchObject({
    code: 'BAD_PATH',
  });
  await releaseImage({ ...options, key: makeKey().key, yes: true, feed: false, notes }, context);
  expect(readFileSync(notes, 'utf8')).toContain('no earlier list of packages');

  await archive.publish('trixie', [
    packageOf('tool', 'tool', [
      ['1.1', 'Fix CVE-2026-1111.'],
      ['1.0', 'First.'],
    ]),
  ]);
  await nightly();
  const check = (more) => releaseImage({ ...options, dryRun: true, ...more }, context);
  expect((await check()).fixed).toBeUndefined();
  const { fixed } = await check({ feed: fileWith(feedOf({ tool: { 'CVE-2026-2222': resolved('1.1') } })) });
  expect(fixed.fixes).toMatchObject([{ id: 'CVE-2026-2222', source: 'tool', from: '1.0', to: '1.1' }]);

  const withoutFeed = ['--feed', 'http://127.0.0.1:1/json', '--notes', notes, '--dry-run'];
  const { stdout } = await sandsealOk([
    'release',
    repository,
    ...flags,
    '--commit',
    options.provenance.commit,
    ...withoutFeed,
  ]);
  expect(stdout).toContain('tool 1.0 -> 1.1: CVE-2026-1111');
  expect(readFileSync(notes, 'utf8')).toMatch(
    /\[CVE-2026-1111\][\s\S]*feed could not be had[\s\S]*\| tool \| upgraded/,
  );
});
