// What an audit of trixie must report, worked out with dpkg and none of the audit's code.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { auditImage } from '../../src/audit/audit.ts';
import { buildImage } from '../../src/build/build.ts';
import { lockImage } from '../../src/build/lock.ts';
import { fetchPackages } from '../../src/debian/fetch.ts';
import { lockIn, projectOf } from '../debian/project.js';
import { tempDir } from '../support/files.js';
import { debianEnv } from '../support/peers.js';
import { generateFeed, sourceVersionsIn } from '../support/tracker-feed.js';

const context = () => ({ env: { ...process.env, ...debianEnv() } });
const shell = (script, args, input) =>
  execFileSync('sh', ['-c', script, 'sh', ...args], { input, maxBuffer: 1e9 }).toString();
const packagesOf = (dir) => lockIn(dir).platforms['linux/amd64'].packages;

async function locked(suites, packages) {
  const dir = projectOf({ suites, packages });
  await lockImage({ dir }, context());
  return dir;
}

/** The ids in the changelog of one source, as the locked packages have it. */
async function idsInChangelog(dir, source) {
  const builds = packagesOf(dir)
    .filter((one) => one.source === source)
    .sort((a, b) => a.size - b.size);
  for (const file of await fetchPackages(builds, lockIn(dir), context())) {
    const text = shell(
      `dpkg-deb --fsys-tarfile "$1" | tar -xO --wildcards './usr/share/doc/*/changelog.Debian.gz' 2>/dev/null | zcat -f`,
      [file],
    );
    if (text) return new Set(text.match(/CVE-\d{4}-\d{4,}/g));
  }
  return undefined;
}

/** For each pair of versions, whether dpkg holds the first to be the older. */
function areOlder(pairs) {
  const script = 'while read -r a b; do dpkg --compare-versions "$a" lt "$b" && echo 1 || echo 0; done';
  return shell(script, [], pairs.map((pair) => `${pair.join(' ')}\n`).join(''))
    .trim()
    .split('\n')
    .map((answer) => answer === '1');
}

export function compareWithOracles(packages, { issuesEach }) {
  let old, current, image;
  beforeAll(async () => {
    [old, current] = [await locked(['trixie'], packages), await locked(['trixie', 'trixie-security'], packages)];
    image = `oci:${tempDir()}`;
    await buildImage({ dir: old, output: image }, context());
  });
  const audit = (target, feed) => auditImage({ target, feed }, context());

  test('every id that the changelogs add is reported, from the lock and from the image', async () => {
    const versions = sourceVersionsIn(lockIn(old), lockIn(current));
    const added = [];
    for (const [source] of [...versions].filter(([, known]) => new Set(known).size > 1)) {
      const [before, after] = [await idsInChangelog(old, source), await idsInChangelog(current, source)];
      if (before && after) added.push(...[...after].filter((id) => !before.has(id)).map((id) => `${source} ${id}`));
    }
    const [fromLock, fromImage] = [await audit(old, false), await audit(image, false)];
    const reported = fromLock.findings.filter((one) => !one.static).map(({ source, id }) => `${source} ${id}`);
    console.log(
      `The changelogs add ${added.length} ids. Also reported: ${reported.filter((id) => !added.includes(id))}`,
    );
    expect(added.filter((id) => !reported.includes(id))).toEqual([]);
    expect(fromImage.findings).toEqual(fromLock.findings);
    // Just after a point release, the security suite may add nothing.
    if (added.length > 0) expect([fromLock.fixesWaiting, fromImage.fixesWaiting]).toEqual([true, true]);
    expect(await audit(current, false)).toMatchObject({ fixesWaiting: false, findings: [], notCovered: [] });
  });

  test("on a generated feed, the findings are those of dpkg's order of versions", async () => {
    const text = generateFeed(sourceVersionsIn(lockIn(old), lockIn(current)), { seed: 1, issuesEach });
    const feed = join(tempDir({ feed: text }), 'feed');
    const newest = new Map(packagesOf(current).map(({ source, sourceVersion }) => [source, sourceVersion]));
    const installed = new Set(packagesOf(old).map(({ source, sourceVersion }) => `${source} ${sourceVersion}`));
    const tracked = JSON.parse(text);
    const issues = [...installed].flatMap((pair) => {
      const [source, version] = pair.split(' ');
      const inTrixie = Object.entries(tracked[source]).filter(([, { releases }]) => releases.trixie);
      return inTrixie.map(([id, { releases }]) => ({ id, source, version, fixed: releases.trixie.fixed_version }));
    });
    const isAffected = areOlder(issues.map(({ version, fixed = '0' }) => [version, fixed]));
    const staysAffected = areOlder(
      issues.map(({ source, version, fixed = '0' }) => [newest.get(source) ?? version, fixed]),
    );
    const expected = issues.flatMap(({ id, source, version, fixed = null }, index) =>
      fixed === null || isAffected[index]
        ? [[id, source, version, fixed, fixed !== null && !staysAffected[index]].join()]
        : [],
    );
    console.log(`${expected.length} of ${issues.length} generated issues affect the lock.`);
    expect(expected.length).toBeGreaterThan(issues.length / 4);
    for (const target of [old, image]) {
      const findings = (await audit(target, feed)).findings.filter((one) => !one.static);
      const rows = findings.map(({ id, source, installed, fixed, status }) =>
        [id, source, installed, fixed, status === 'fixable'].join(),
      );
      expect(rows.sort()).toEqual(expected.sort());
    }
  });
}
