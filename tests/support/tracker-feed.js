// A seeded feed in the form of Debian's security tracker, around the sources of a real lock.
import { randomNumbers } from './random.js';

const RELEASES = ['bullseye', 'bookworm', 'trixie', 'forky', 'sid'];
const DESCRIPTION =
  'A crafted "file" makes the parser read past the end of a buffer {see the upstream report}. '.repeat(3);

/** Versions on both sides of `version`, and some that only look different from it. */
const around = (version) => [
  version,
  '0',
  `${version}~rc1`,
  `${version}+deb13u1`,
  `${version}.1`,
  version.includes(':') ? version.replace(/^\d+:/, '') : `0:${version}`,
  `9:${version.replace(/^\d+:/, '')}`,
  version.replace(/\d+(?=\D*$)/, (number) => String(Number(number) + 10)),
];

/** `versions` maps each source to versions that exist. Sources of no interest are added until there are `bytes`. */
export function generateFeed(versions, { seed, issuesEach, bytes = 0 }) {
  const random = randomNumbers(seed);
  const pick = (items) => items[Math.floor(random(items.length))];
  let count = 0;
  const stateOf = (known) => {
    const status = pick(['resolved', 'resolved', 'resolved', 'resolved', 'open', 'undetermined']);
    const nodsa = status === 'open' && random() < 0.5 && { nodsa: 'Minor issue', nodsa_reason: pick(['', 'ignored']) };
    const fixed = status === 'resolved' && { fixed_version: pick(around(pick(known))) };
    return {
      status,
      repositories: { main: known[0] },
      urgency: pick(['not yet assigned', 'low', 'unimportant']),
      ...nodsa,
      ...fixed,
    };
  };
  const entryOf = ([source, known]) => {
    const issues = Array.from({ length: issuesEach }, () => {
      const releases = RELEASES.filter(() => random() < 0.9).map((release) => [release, stateOf(known)]);
      const issue = {
        description: DESCRIPTION,
        scope: 'local',
        releases: random() < 0.02 ? [] : Object.fromEntries(releases),
      };
      return [`CVE-2026-${10_000 + count++}`, issue];
    });
    return `${JSON.stringify(source)}:${JSON.stringify(Object.fromEntries(issues))}`;
  };
  const entries = [...versions].map(entryOf);
  for (let size = entries.join().length; size < bytes; size += entries.at(-1).length + 1) {
    entries.push(entryOf([`other${entries.length}`, ['1.2.3-1']]));
  }
  return `{${entries.join()}}`;
}

/** The versions of each source in these locks. */
export function sourceVersionsIn(...locks) {
  const packages = locks.flatMap(({ platforms }) => Object.values(platforms).flatMap((one) => one.packages));
  const versions = new Map(packages.map(({ source }) => [source, []]));
  for (const { source, sourceVersion } of packages) versions.get(source).push(sourceVersion);
  return versions;
}
