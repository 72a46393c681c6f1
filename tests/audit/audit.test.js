import { readFileSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { newsSince } from '../../src/audit/changelog.ts';
import { startAptArchive } from '../support/apt-archive.js';
import { windowsVariants } from '../support/files.js';
import {
  BOTH,
  changelogOf,
  FEED,
  feedOf,
  fileWith,
  packageOf,
  resolved,
  rowsOf,
  SUITES,
  startDebian,
  TLS_LOG,
} from './debian.js';

const debian = await startDebian();
const [old, current] = [await debian.locked(), await debian.locked(BOTH)];
const feed = fileWith(FEED);

describe('by the feed', () => {
  test('a lock without the security suite has fixes waiting, and they come first', async () => {
    const result = await debian.audit(old, { feed });
    expect(rowsOf(result)).toEqual([
      'CVE-2026-2000 fixable 3.5-1+deb13u1',
      'CVE-2026-10000 fixable 3.5-1+deb13u2',
      'CVE-2026-3000 pending 3.5-1+deb13u3',
      'TEMP-0000000-ABCDEF undetermined null',
      'CVE-2026-5000 open null',
    ]);
    expect(result).toMatchObject({ fixesWaiting: true, release: 'trixie', basis: { kind: 'feed', location: feed } });
    expect(result.findings[0]).toMatchObject({
      source: 'tls',
      installed: '3.5-1',
      packages: ['libtls'],
      static: false,
    });
    expect(result.findings.at(-1).nodsa).toBe('postponed: Minor issue');
    expect(result.notes).toEqual([expect.stringContaining('does not name trixie-security')]);
  });

  test('a current lock has none waiting, though issues are open', async () => {
    const result = await debian.audit(join(current, 'image.lock'), { feed });
    expect([result.fixesWaiting, result.findings.length, result.notes]).toEqual([false, 3, []]);
  });

  test("the source's version counts, not the package's epoch or rebuild", async () => {
    const own = await startDebian({
      trixie: [{ name: 'app', version: '1:2.38-5+b1', Source: 'util (2.38-5)' }],
      'trixie-security': [{ name: 'app', version: '1:2.38-5+deb13u1', Source: 'util (2.38-5+deb13u1)' }],
    });
    const issues = { util: { 'CVE-1': resolved('2.38-5+deb13u1') }, app: { 'CVE-2': { status: 'open' } } };
    expect(rowsOf(await own.audit(await own.locked(), { feed: fileWith(feedOf(issues)) }))).toEqual([
      'CVE-1 fixable 2.38-5+deb13u1',
    ]);
  });

  const feedWith = (tls) => fileWith(feedOf({ other: { 'CVE-1': { status: 'open' } }, tls }));
  const seen = (version) => ({ repositories: { trixie: '3.5-1', 'trixie-security': version } });
  const WAITING = { fixesWaiting: true, updates: [{ source: 'tls', available: '3.5-1+deb13u2' }] };

  test('a security update without a fix is a note, if the feed lists it and is not older than it', async () => {
    const silent = feedWith({ 'CVE-2': { ...resolved('3.5-1'), ...seen('3.5-1+deb13u2') } });
    const notes = expect.arrayContaining([expect.stringContaining('names no fix')]);
    expect(await debian.audit(old, { feed: silent })).toMatchObject({ fixesWaiting: false, notes });
    utimesSync(silent, 1e9, 1e9);
    expect(await debian.audit(old, { feed: silent })).toMatchObject(WAITING);
  });

  test.each([
    ['lacks the source', {}],
    ['lists an earlier version', { 'CVE-2': { status: 'open', ...seen('3.5-1+deb13u1') } }],
  ])('a security update counts if the feed %s, whatever its date', async (_name, tls) => {
    const fresh = feedWith(tls);
    expect(await debian.audit(old, { feed: fresh })).toMatchObject(WAITING);
    debian.files.set('/undated.json', readFileSync(fresh));
    const undated = await debian.audit(old, { feed: `${debian.origin}/undated.json` });
    expect(undated).toMatchObject({ ...WAITING, basis: { kind: 'feed', date: undefined } });
  });

  test('an ignored fix does not hide a later update that the feed has not seen', async () => {
    const ignore = fileWith('[[ignore]]\nid = "CVE-2"\nreason = "Unused."\nuntil = 2999-01-01\n', 'audit.toml');
    const auditAt = (version) =>
      debian.audit(old, { ignore, feed: feedWith({ 'CVE-2': { ...resolved('3.5-1+deb13u1'), ...seen(version) } }) });
    expect(await auditAt('3.5-1+deb13u1')).toMatchObject(WAITING);
    expect(await auditAt('3.5-1+deb13u2')).toMatchObject({ fixesWaiting: false, updates: [] });
  });
});

describe('by changelogs', () => {
  test('each new id is found, but not one that is named again for a regression', async () => {
    expect(rowsOf(await debian.audit(old))).toEqual([
      'CVE-2026-2000 fixable 3.5-1+deb13u1',
      'CVE-2026-2001 fixable 3.5-1+deb13u1',
      'CVE-2026-10000 fixable 3.5-1+deb13u2',
    ]);
    expect(await debian.audit(current)).toMatchObject({
      fixesWaiting: false,
      findings: [],
      basis: { kind: 'changelogs' },
    });
  });

  const withUpdate = async (...packages) => {
    const own = await startDebian({ ...SUITES, 'trixie-security': packages });
    return own.audit(await own.locked());
  };

  test('a doc folder may be a link, and a rebuild has a changelog of its own', async () => {
    const link = { 'usr/share/doc/libtls': { type: 'symlink', linkTarget: 'tls-base' } };
    const base = packageOf('tls-base', 'tls', TLS_LOG);
    const rebuild = gzipSync(changelogOf('tls', [['3.5-1+deb13u2+b1', 'Rebuild.']]));
    base.files = {
      'usr/share/doc/tls-base/changelog.Debian.amd64.gz': rebuild,
      'usr/share/doc/tls-base/changelog.gz': gzipSync('CVE-2026-7777'),
      ...base.files,
    };
    const decoys = Array.from({ length: 9 }, (_, index) => packageOf(`tls${index}`, 'tls', TLS_LOG, { files: {} }));
    expect(
      (await withUpdate(packageOf('libtls', 'tls', TLS_LOG, { files: link }), ...decoys, base)).findings,
    ).toHaveLength(3);
  });

  test("a native package's changelog has another name", async () => {
    const files = { 'usr/share/doc/libtls/changelog.gz': gzipSync(changelogOf('tls', TLS_LOG)) };
    expect((await withUpdate(packageOf('libtls', 'tls', TLS_LOG, { files }))).findings).toHaveLength(3);
  });

  test('after a jump to another branch, what the installed version had fixed is left out', async () => {
    const jump = [['4.0-0+deb13u1', 'Fix CVE-2026-2000 and CVE-2026-4000.'], TLS_LOG[2]];
    const trixie = [SUITES.trixie[0], packageOf('libtls', 'tls', TLS_LOG)];
    const own = await startDebian({ trixie, 'trixie-security': [packageOf('libtls', 'tls', jump)] });
    const dir = await own.locked();
    expect(rowsOf(await own.audit(dir))).toEqual(['CVE-2026-4000 fixable 4.0-0+deb13u1']);
    own.files.delete('/debian/pool/main/libtls_3.5-1+deb13u2_all.deb');
    expect((await own.audit(dir)).findings).toHaveLength(2);
  });

  test('a security update without an id is still a fix', async () => {
    const result = await withUpdate(packageOf('libtls', 'tls', [['3.5-2', 'Harden the parser.'], TLS_LOG[2]]));
    expect(result).toMatchObject({
      fixesWaiting: true,
      findings: [],
      updates: [{ source: 'tls', available: '3.5-2' }],
    });
  });

  test.each([
    [
      'an update that names no id is none',
      [
        ['1.1', 'Fix a typo.'],
        ['1.0', 'First.'],
      ],
      undefined,
      false,
    ],
    ['a trimmed changelog is no clean result', [['1.1', 'Fix a typo.']], undefined, 'NO_CHANGELOG'],
    ['a missing changelog is no clean result', [['1.1', '']], { files: {} }, 'NO_CHANGELOG'],
  ])('outside the security suite, %s', async (_name, entries, more, expected) => {
    const own = await startDebian({ trixie: [{ name: 'app' }], 'trixie-security': [] });
    const dir = await own.locked();
    await own.publish('trixie', [packageOf('app', 'app', entries, more)]);
    expect(
      await own.audit(dir).then(
        ({ fixesWaiting }) => fixesWaiting,
        ({ code }) => code,
      ),
    ).toBe(expected);
  });

  test.each([
    ['its own line of updates', ['2-1~deb13u2', '2-1~deb13u1', '2-1', '1-1'], ['2-1~deb13u2']],
    ['the next backport', ['3-1~deb13u1', '3-1', '2-1', '1-1'], ['3-1', '3-1~deb13u1']],
  ])('a backport contains its original, as seen from %s', (_name, versions, expected) => {
    const text = changelogOf(
      'a',
      versions.map((version, index) => [version, `CVE-2026-100${index}`]),
    );
    expect(newsSince(text, '2-1~deb13u1').fixes.map(({ version }) => version)).toEqual(expected);
  });

  test('a package that is not the signed one is exit 3', async () => {
    const own = await startDebian();
    const dir = await own.locked();
    own.files.set('/debian-security/pool/main/libtls_3.5-1+deb13u2_all.deb', Buffer.from('forged'));
    await expect(own.audit(dir)).rejects.toMatchObject({ code: 'DIGEST_MISMATCH', exitCode: 3 });
  });
});

test.each([
  ['the same version', '3.5-2', '3.5-2', true],
  ['a later version', '3.5-3', '3.5-2', true],
  ['a later version, and the lock has the update', '3.5-3', '3.5-1', false],
])('a security update is judged alike once a point release has %s', async (_name, main, security, expected) => {
  const tlsAt = (version) => packageOf('libtls', 'tls', [[version, 'Harden the parser.'], TLS_LOG[2]]);
  const own = await startDebian({ ...SUITES, 'trixie-security': [] });
  const dir = await own.locked(BOTH);
  await own.publish('trixie', [SUITES.trixie[0], tlsAt(main)]);
  await own.publish('trixie-security', [tlsAt(security)]);
  for (const feed of [false, fileWith(feedOf({ other: { 'CVE-1': { status: 'open' } } }))]) {
    expect((await own.audit(dir, { feed })).fixesWaiting).toBe(expected);
  }
});

describe('code that is linked in statically', () => {
  const PDF_LOG = [
    ['1.2', 'CVE-2026-0002'],
    ['1.1', 'CVE-2026-0001'],
    ['1.0', 'First.'],
  ];
  const appWith = (version, linked, field = 'Static-Built-Using') =>
    packageOf(
      'app',
      'app',
      [
        [version, 'Rebuild.'],
        ['1', 'First.'],
      ],
      { [field]: `other (= 1), pdf (= ${linked})` },
    );
  const pdfFeed = fileWith(feedOf({ pdf: { 'CVE-2026-0001': resolved('1.1'), 'CVE-2026-0002': resolved('1.2') } }));

  test.each(['Built-Using', 'Static-Built-Using'])('is fixed only by a rebuild (%s)', async (field) => {
    const own = await startDebian({
      trixie: [appWith('1', '1.0', field)],
      'trixie-security': [packageOf('libpdf', 'pdf', PDF_LOG)],
    });
    const dir = await own.locked(BOTH);
    const before = await own.audit(dir, { feed: pdfFeed });
    expect([before.fixesWaiting, rowsOf(before)]).toEqual([
      false,
      ['CVE-2026-0001 pending 1.1', 'CVE-2026-0002 pending 1.2'],
    ]);
    expect(before.findings[0]).toMatchObject({ source: 'pdf', installed: '1.0', static: true, packages: ['app'] });

    // The index no longer lists the locked version, so its own control file must say what it holds.
    await own.publish('trixie', [appWith('2', '1.1', field)]);
    expect(rowsOf(await own.audit(dir, { feed: pdfFeed }))).toEqual([
      'CVE-2026-0001 fixable 1.1',
      'CVE-2026-0002 pending 1.2',
    ]);
    expect(rowsOf(await own.audit(dir))).toEqual(['CVE-2026-0001 fixable 1.1']);
  });
});

test('packages of other repositories, and backports, are not covered', async () => {
  const own = await startDebian({ ...SUITES, 'trixie-backports': [{ name: 'new', version: '2~bpo13+1' }] });
  const vendor = await startAptArchive({ release: [{ name: 'libtls', version: '9', Source: 'tls' }] });
  const more = `[[repository]]\nname = "vendor"\nurl = "${vendor.url}"\nsuite = "release"\nkey = "key"`;
  const spec = { suites: ['trixie', 'trixie-backports'], packages: ['app', 'new'], more };
  const result = await own.audit(await own.locked(spec, { key: readFileSync(vendor.keyring) }), { feed });
  expect(result.notCovered).toEqual([
    { name: 'libtls', version: '9', reason: 'from the repository vendor' },
    { name: 'new', version: '2~bpo13+1', reason: expect.stringContaining('backport') },
  ]);
  expect(rowsOf(result)).toEqual(['CVE-2026-5000 open null']);
});

test('a suite that is named by its alias is looked up by its codename', async () => {
  const own = await startDebian({});
  for (const end of ['', '-security']) {
    await own.publish(`stable${end}`, SUITES[`trixie${end}`], {
      fields: { Suite: `stable${end}`, Codename: `trixie${end}` },
    });
  }
  expect(await own.audit(await own.locked({ suites: ['stable'] }), { feed })).toMatchObject({
    release: 'trixie',
    fixesWaiting: true,
  });
});

describe('it cannot find out', () => {
  test('for a release past its end of life', async () => {
    const own = await startDebian({ buster: [{ name: 'app' }], 'buster-security': [] });
    await expect(own.audit(await own.locked({ suites: ['buster'] }))).rejects.toMatchObject({
      code: 'END_OF_LIFE',
      exitCode: 3,
    });
  });

  test.each([
    ['is missing', () => {}],
    ['has expired', (own) => own.publish('trixie-security', [], { date: '2025-01-01', validUntil: '2025-01-08' })],
    ['has another signer', async (own) => own.publish('trixie-security', [], { key: (await startAptArchive()).key })],
  ])('when the security suite %s', async (_name, prepare) => {
    const own = await startDebian({ trixie: SUITES.trixie });
    await prepare(own);
    await expect(own.audit(await own.locked())).rejects.toMatchObject({ exitCode: 3 });
  });
});

describe('the ignore list', () => {
  const entry = (fields) => `[[ignore]]\n${fields}\nreason = "We don’t use TLS."\nuntil = 2999-01-01\n`;
  const auditWith = (text, options) => debian.audit(old, { feed, ignore: fileWith(text, 'audit.toml'), ...options });

  test('keeps a finding in the result, but out of the verdict', async () => {
    const one = await auditWith(entry('id = "CVE-2026-2000"'));
    expect(one.fixesWaiting).toBe(true);
    expect(one.findings.filter(({ ignored }) => ignored)).toMatchObject([
      { id: 'CVE-2026-2000', ignored: { until: '2999-01-01' } },
    ]);
    const both = entry('id = "CVE-2026-2000"') + entry('id = "cve-2026-10000"\nsource = "tls"');
    for (const [, bytes] of windowsVariants(both)) expect((await auditWith(bytes)).fixesWaiting).toBe(false);
  });

  test('is read from the folder, and may name a whole source', async () => {
    const dir = await debian.locked({}, { 'audit.toml': entry('source = "tls"') });
    expect((await debian.audit(dir)).fixesWaiting).toBe(false);
  });

  test('holds through its last day, and says when an entry has run out or matches nothing', async () => {
    const until = (day) => entry('source = "tls"').replace('2999-01-01', `"${day}"`);
    expect((await auditWith(until(new Date(Date.now() + 60_000).toISOString().slice(0, 10)))).fixesWaiting).toBe(false);
    const result = await auditWith(until('2025-01-01') + entry('id = "CVE-2026-2000"\nsource = "app"'));
    expect(result.findings.some(({ ignored }) => ignored)).toBe(false);
    expect(result.notes.slice(1)).toEqual([
      expect.stringContaining('ran out on 2025-01-01'),
      expect.stringContaining('matches nothing'),
    ]);
  });

  test.each([
    [/reason/, entry('id = "a"').replace(/reason.*/, '')],
    [/must say why/, entry('id = "a"').replace(/reason.*/, 'reason = " "')],
    [/until/, entry('id = "a"').replace(/until.*/, '')],
    [/must be a day/, entry('id = "a"').replace('2999-01-01', '"01/03/2027"')],
    [/needs an id, a source or both/, entry('')],
    [/did you mean "source"/, entry('sorce = "a"')],
    [/no-break space/i, entry('id = "CVE-2026-2000\u00a0x"')],
  ])('is refused: %s', async (message, text) => {
    await expect(auditWith(text)).rejects.toMatchObject({ exitCode: 2, message: expect.stringMatching(message) });
  });
});
