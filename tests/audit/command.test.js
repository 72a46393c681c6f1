import { expect, test } from 'vitest';
import { auditImage, formatAudit } from '../../src/index.ts';
import { sandseal } from '../support/cli.js';
import { BOTH, FEED, fileWith, startDebian } from './debian.js';

const debian = await startDebian();
const [old, current] = [await debian.locked(), await debian.locked(BOTH)];
const feed = fileWith(FEED);
const audit = (args, options) => sandseal(['audit', ...debian.flags, ...args], options);

test('the exit code says whether a release is due, in every form', async () => {
  const { code, json } = await audit([old, '--feed', '-', '--json'], { input: FEED });
  expect([code, json.findings[0]]).toMatchObject([
    1,
    { id: 'CVE-2026-2000', source: 'tls', installed: '3.5-1', fixed: '3.5-1+deb13u1' },
  ]);
  expect(await audit([old, '--no-feed', '--markdown'])).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^## A release is due/),
  });
  const sarif = await audit(['--feed', feed, '--sarif'], { cwd: current });
  expect([sarif.code, sarif.json.runs[0].results[0].locations[0].physicalLocation.artifactLocation.uri]).toEqual([
    0,
    'image.lock',
  ]);
  expect(await audit([current, '--feed', fileWith('{')])).toMatchObject({ code: 3, stdout: '' });
});

test('the library gives the same, and checks its options', async () => {
  const result = await auditImage({ target: old, feed, ...debian.options });
  expect(await formatAudit({ result, format: 'text' })).toContain('A release is due');
  await expect(auditImage({ target: old, feed: true })).rejects.toMatchObject({ exitCode: 2 });
  await expect(formatAudit({ result: {}, format: 'text' })).rejects.toMatchObject({ exitCode: 2 });
});
