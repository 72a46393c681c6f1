// The forms of the report, and the ids that `lock` shows.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { fixesBetween } from '../../src/audit/fixes.ts';
import { formatAudit } from '../../src/audit/format.ts';
import { releaseNotes } from '../../src/audit/render/markdown.ts';
import { lockChanges } from '../../src/build/lock-changes.ts';
import { lockIn, specOf } from '../debian/project.js';
import { sandsealOk } from '../support/cli.js';
import { BOTH, FEED, feedOf, fileWith, resolved, startDebian } from './debian.js';

const debian = await startDebian();
const [old, current] = [await debian.locked(), await debian.locked(BOTH)];
const feed = fileWith(FEED);
const report = async (format, target, options) => formatAudit({ result: await debian.audit(target, options), format });

const HOSTILE = '\x1b[2J\u202e | <img src=x> [a](https://evil.example) `b` @team {0}\n# Heading';
const hostileFeed = fileWith(
  feedOf({ tls: { [`CVE-1${HOSTILE}`]: { ...resolved('3.5-1+deb13u1'), urgency: HOSTILE, nodsa: HOSTILE } } }, HOSTILE),
);

test('the text groups by source, and says where the ids come from and how old that is', async () => {
  const text = await report('text', old, { feed });
  expect(text).toMatch(
    /^A new lock would fix:\n {2}tls 3.5-1 -> 3.5-1\+deb13u2, in libtls\n {4}CVE-2026-2000 {2}A flaw/,
  );
  expect(text).toMatch(/tracker's feed .*feed.json, of .*, 0 hours old/);
  expect(text).toMatch(/A release is due: a new lock would fix 2 known issues.\n$/);
});

test.each(['text', 'markdown', 'sarif'])('without the feed, %s says only that no fixes are waiting', async (format) => {
  const text = await report(format, current);
  expect(text).toContain('no fixes are waiting');
  expect(text).toMatch(/changelogs, by the indexes of .*, 1 hour old/);
  expect(text).not.toMatch(/no (known )?vulnerabilit/i);
});

test('outside text stays text', async () => {
  const [text, markdown, sarif] = await Promise.all(
    ['text', 'markdown', 'sarif'].map((format) => report(format, old, { feed: hostileFeed })),
  );
  const fixed = await fixesBetween(lockIn(old), lockIn(current), { feed: hostileFeed }, debian.context());
  const notes = releaseNotes({ name: 'a', digest: 'd', date: 'd', fixed });
  for (const shown of [text, markdown, notes]) {
    expect(shown).toContain('Heading');
    expect(shown).not.toMatch(/[^\n\P{Cc}]|\u202e|^# Heading/mu);
  }
  for (const shown of [markdown, notes]) {
    expect(shown).not.toMatch(/<img|\[a\]|https:\/\/evil|`b`|@team/);
    expect(new Set(shown.match(/^\|.*/gm).map((line) => line.split('|').length))).toEqual(new Set([6]));
  }
  expect(JSON.parse(sarif).runs[0].results[0].message.text).toContain('\\[a\\](https://evil.example) `b` @team {{0}}');
});

test('Markdown stays within what a job summary takes', async () => {
  const issues = Object.fromEntries(
    Array.from({ length: 5000 }, (_, index) => [`CVE-2026-${index}`, { status: 'open' }]),
  );
  const markdown = await report('markdown', old, { feed: fileWith(feedOf({ app: issues }, '&'.repeat(500))) });
  expect(markdown.length).toBeLessThan(250_000);
  expect(markdown).toMatch(/\d+ more did not fit/);
});

test('SARIF has a rule for each result, and marks what is ignored', async () => {
  const ignore = fileWith('[[ignore]]\nsource = "app"\nreason = "Unused."\nuntil = 2999-01-01', 'audit.toml');
  const [{ tool, results }] = JSON.parse(await report('sarif', old, { feed, ignore })).runs;
  expect(tool.driver.rules.map(({ id }) => id)).toEqual(results.map(({ ruleId }) => ruleId));
  expect(results.map(({ level }) => level)).toEqual(['error', 'error', 'warning', 'warning', 'warning']);
  expect(results.at(-1).suppressions).toEqual([{ kind: 'external', justification: 'Unused.' }]);
  expect(results[0].locations[0].physicalLocation.artifactLocation.uri).toMatch(/\/image\.lock$/);
});

describe('the ids that a change fixes', () => {
  const between = (options, context = debian.context()) =>
    fixesBetween(lockIn(old), lockIn(current), { mirrors: [debian.url], ...options }, context);
  const idsOf = ({ fixes }) => fixes.map(({ id }) => id);

  test('come from the feed, and go into release notes', async () => {
    const fixed = await between({ feed });
    expect(idsOf(fixed)).toEqual(['CVE-2026-2000', 'CVE-2026-10000']);
    const notes = releaseNotes({
      name: 'a',
      digest: 'd',
      date: 'd',
      fixed,
      changes: lockChanges(lockIn(old), lockIn(current)),
    });
    expect(notes).toMatch(/\[CVE-2026-2000\].*\| tls \| 3.5-1 -> 3.5-1\+deb13u2[\s\S]*\| libtls \| upgraded/);
  });

  test.each([
    ['is out of reach', () => 'http://127.0.0.1:1/json'],
    ['is cut short', () => fileWith(FEED.slice(0, 100))],
    ['lacks the release', () => fileWith(FEED.replaceAll('trixie', 'forky'))],
  ])('come from changelogs when the feed %s', async (_name, feedAt) => {
    const fixed = await between({ feed: feedAt() });
    expect([fixed.basis.kind, idsOf(fixed).length, fixed.notes.length]).toEqual(['changelogs', 3, 1]);
  });

  test('are said to be unknown when the changelogs cannot be had either', async () => {
    const fixed = await between({ feed: false }, { ...debian.context(), offline: true });
    expect(fixed).toMatchObject({ fixes: [], notes: [expect.stringContaining('changelogs could not be had')] });
    expect(releaseNotes({ name: 'a', digest: 'd', date: 'd', fixed })).toContain('could not be had');
  });

  test('are shown by lock, when asked for', async () => {
    const relock = async (...flags) => {
      const dir = await debian.locked();
      writeFileSync(join(dir, 'image.toml'), specOf(BOTH));
      return sandsealOk(['lock', dir, ...debian.flags, ...flags]);
    };
    expect((await relock('--fixes', '--no-feed')).stdout).toContain(
      'tls 3.5-1 -> 3.5-1+deb13u2: CVE-2026-2000, CVE-2026-2001, CVE-2026-10000\n',
    );
    expect(idsOf((await relock('--feed', feed, '--json')).json.fixed)).toHaveLength(2);
    expect((await relock('--json')).json.fixed).toBeUndefined();
  });
});
