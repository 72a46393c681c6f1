// A small Debian with security updates, and the tracker's feed for it. The feed has the form of the tracker's own.
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { auditImage } from '../../src/audit/audit.ts';
import { lockImage } from '../../src/build/lock.ts';
import { freshContext, projectOf } from '../debian/project.js';
import { startAptArchive } from '../support/apt-archive.js';
import { tempDir } from '../support/files.js';

/** `entries` are `[version, text]`, the newest first. */
export const changelogOf = (source, entries) =>
  entries
    .map(
      ([version, text]) =>
        `${source} (${version}) trixie; urgency=high\n\n  * ${text}\n\n -- T <t@example.org>  Thu, 01 Jan 2026 00:00:00 +0000\n`,
    )
    .join('\n');

/** A package with its source's changelog. The version is that of the first entry, unless `more` gives one. */
export function packageOf(name, source, entries, more) {
  const files = { [`usr/share/doc/${name}/changelog.Debian.gz`]: gzipSync(changelogOf(source, entries)) };
  return { name, version: entries[0][0], Source: name === source ? undefined : source, files, ...more };
}

export const TLS_LOG = [
  ['3.5-1+deb13u2', 'Fix a regression from the patch for CVE-2025-1000.\n  * Fix an overflow (CVE-2026-10000).'],
  ['3.5-1+deb13u1', 'Fix CVE-2026-2000 and CVE-2026-\n    2001.'],
  ['3.5-1', 'New release, which fixes CVE-2025-1000.'],
];

export const SUITES = {
  trixie: [
    packageOf('app', 'app', [['1.0', 'First.']], { Depends: 'libtls' }),
    packageOf('libtls', 'tls', TLS_LOG.slice(2)),
  ],
  'trixie-security': [packageOf('libtls', 'tls', TLS_LOG)],
};

export const resolved = (version) => ({ status: 'resolved', fixed_version: version });

/** `{ source: { id: state in trixie } }` as the tracker's JSON. */
export function feedOf(sources, description = 'A flaw.') {
  const issueOf = (state) => ({
    description,
    scope: 'local',
    releases: { trixie: { repositories: { trixie: '1' }, urgency: 'not yet assigned', ...state } },
  });
  const entries = Object.entries(sources).map(([source, issues]) => [
    source,
    Object.fromEntries(Object.entries(issues).map(([id, state]) => [id, issueOf(state)])),
  ]);
  return JSON.stringify(Object.fromEntries(entries));
}

export const fileWith = (content, name = 'feed.json') => join(tempDir({ [name]: content }), name);

export const FEED = feedOf({
  app: { 'CVE-2026-5000': { status: 'open', nodsa: 'Minor issue', nodsa_reason: 'postponed' } },
  tls: {
    'CVE-2020-0001': resolved('0'),
    'CVE-2025-1000': resolved('3.5-1'),
    'CVE-2026-10000': resolved('3.5-1+deb13u2'),
    'CVE-2026-2000': resolved('3.5-1+deb13u1'),
    'CVE-2026-3000': resolved('3.5-1+deb13u3'),
    'TEMP-0000000-ABCDEF': { status: 'undetermined' },
  },
  other: { 'CVE-2026-9000': { status: 'open' } },
});

export async function startDebian(suites = SUITES) {
  const archive = await startAptArchive(suites);
  // The archive answers 404 as the snapshot service, which is no cause for a warning.
  const context = () => freshContext({ SANDSEAL_SNAPSHOT_URL: archive.origin });
  return Object.assign(archive, {
    context,
    async locked(spec, files) {
      const dir = projectOf(spec, files);
      await lockImage({ dir, ...archive.options, recordCommit: false }, context());
      return dir;
    },
    /** By changelogs, unless `options` names a feed. */
    audit: (target, options, own = context()) =>
      auditImage({ target, feed: false, ...archive.options, ...options }, own),
  });
}

export const BOTH = { suites: ['trixie', 'trixie-security'] };
export const rowsOf = ({ findings }) => findings.map(({ id, status, fixed }) => `${id} ${status} ${fixed}`);
