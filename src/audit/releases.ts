// Debian's releases, and how long each gets security updates.
import type { SignedSuite } from '../debian/release-at.ts';
import { unavailable } from '../io/errors.ts';

/**
 * With the last day of long-term support, as in Debian's distro-info-data. A later release works without being listed.
 */
const RELEASES = [
  { number: '7', codename: 'wheezy', end: '2018-05-31' },
  { number: '8', codename: 'jessie', end: '2020-06-30' },
  { number: '9', codename: 'stretch', end: '2022-06-30' },
  { number: '10', codename: 'buster', end: '2024-06-30' },
  { number: '11', codename: 'bullseye', end: '2026-08-31' },
  { number: '12', codename: 'bookworm', end: '2028-06-30' },
  { number: '13', codename: 'trixie', end: '2030-06-30' },
  { number: '14', codename: 'forky' },
];

export const codenameOf = (number: string | undefined) => RELEASES.find((one) => one.number === number)?.codename;

/** `trixie` for `trixie-security`. */
export const releaseOfSuite = (suite: string) => suite.replace(/[-/].*/, '');

/** The release that the first of the suites is signed for, which is how `stable` becomes `trixie`. */
export function codenameIn([first]: SignedSuite[]): string | undefined {
  return first?.release.codename && releaseOfSuite(first.release.codename);
}

/** Fixes go straight into unstable, which has no security suite. */
export const securitySuiteOf = (release: string) =>
  ['sid', 'unstable', 'experimental'].includes(release) ? undefined : `${release}-security`;

/** Nobody tracks a release past its end of life, so it would look clean. */
export function refuseIfPastItsEnd(codename: string, date: string): void {
  const end = RELEASES.find((one) => one.codename === codename)?.end;
  if (!end || date.slice(0, 10) <= end) return;
  throw unavailable('END_OF_LIFE', `Debian ${codename} reached its end of life on ${end}, and gets no more fixes`, {
    hint: 'Move the image to a supported release.',
  });
}
