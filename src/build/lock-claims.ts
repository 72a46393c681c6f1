// A lock that someone else wrote is only a claim. This compares it with the lock that the signed indexes give. A lock
// that differs is never accepted. It is called false only if signed files prove that no honest run wrote it.
import type { Catalog } from '../debian/catalog.ts';
import { addHours } from '../debian/dates.ts';
import { fitsDate, type Release } from '../debian/release.ts';
import { doubtAbout, type SignedSuite, type SuiteState } from '../debian/release-at.ts';
import { type Context, warn } from '../io/context.ts';
import { refused, type SandsealError, unavailable } from '../io/errors.ts';
import { type LockChange, lockChanges } from './lock-changes.ts';
import { type Derivation, lockFrom, readSuites } from './lock-derive.ts';
import type { ImageLock } from './lock-file.ts';
import type { ImageSource } from './spec.ts';

const MAX_FINDINGS_SHOWN = 20;
/**
 * A release takes a while to reach the mirrors and the snapshot service. After this long, an honest run must have seen
 * it.
 */
const HOURS_TO_SPREAD = 24;
/** Debian takes longer than this to publish a release, so none can follow a mirror's release sooner. */
const HOURS_BETWEEN_RELEASES = 5 / 60;

export interface LockClaim {
  lock: ImageLock;
  /** For errors. */
  name: string;
}

/** The release of one suite that is most in a claim's favour, among those that an honest run could have read. */
interface Reading extends SignedSuite {
  /** The claim names a release that may exist, but that no source gave us. */
  isMissing: boolean;
  /** No release from before the claimed one is known, so an older package proves nothing. */
  isOnlyLater: boolean;
}

interface Finding extends LockChange {
  /** Whether some index lists the claimed package with its version and hash. */
  isSigned: boolean;
}

const claimedDate = (lock: ImageLock, { suite }: SignedSuite) =>
  lock.suites.find((one) => one.archive === suite.archive && one.suite === suite.name)?.date;

/**
 * The oldest release that an honest run at `date` could have used: the newest one that was available to everyone by
 * then. If the snapshot service did not say what it had imported, it is the newest known release up to `date`.
 */
function oldestAllowed({ known, imported }: SuiteState, date: string): Release | undefined {
  const publicBy = imported ? addHours(date, -HOURS_TO_SPREAD) : date;
  return known.find((release) => release.date <= publicBy || release.date === imported?.date);
}

function readingOf(state: SuiteState, lock: ImageLock, date: string): Reading {
  const { suite, release: newest, known } = state;
  const claimed = claimedDate(lock, state);
  if (!claimed || !fitsDate(suite, claimed, date))
    return { suite, release: newest, isMissing: false, isOnlyLater: false };
  const oldest = oldestAllowed(state, date);
  if (oldest && claimed <= oldest.date) return { suite, release: oldest, isMissing: false, isOnlyLater: false };
  const before = known.find((release) => release.date <= claimed);
  if (!before) return { suite, release: newest, isMissing: true, isOnlyLater: true };
  const isMirrored = before.holders.some(({ kind }) => kind === 'mirror');
  const isMissing = claimed > addHours(before.date, isMirrored ? HOURS_BETWEEN_RELEASES : 0);
  return { suite, release: before, isMissing, isOnlyLater: false };
}

/** Derives a lock, and lists how each claim differs from it. */
async function compare(
  source: ImageSource,
  suites: SignedSuite[],
  claims: LockClaim[],
  options: Derivation,
  context: Context,
): Promise<{ derived: ImageLock; findings: Finding[][] }> {
  const signed = new Set<string>();
  const keyOf = (index: number, platform: string, name: string) => `${index} ${platform} ${name}`;
  const inspect = (platform: string, catalog: Catalog) => {
    for (const [index, { lock }] of claims.entries()) {
      for (const { name, version, sha256 } of lock.platforms[platform]?.packages ?? []) {
        const isListed = catalog.versionsOf(name).some((one) => one.version === version && one.sha256 === sha256);
        if (isListed) signed.add(keyOf(index, platform, name));
      }
    }
  };
  const derived = await lockFrom(source, suites, { ...options, inspect }, context);
  const findings = claims.map(({ lock }, index) =>
    lockChanges(derived, lock)
      .filter(({ platform }) => derived.platforms[platform])
      .map((change) => ({ ...change, isSigned: signed.has(keyOf(index, change.platform, change.name)) })),
  );
  return { derived, findings };
}

function describe({ name, change, from, to, isSigned }: Finding): string {
  if (change === 'removed') return `${name} ${from} is needed, but missing`;
  if (change === 'downgraded') return `${name} ${to} is older than ${from}, which that date gives`;
  if (change === 'replaced' || !isSigned) {
    return `${name} ${to} has a checksum that no signed index of that date gives for it`;
  }
  return change === 'added'
    ? `${name} ${to} is not needed by the spec`
    : `${name} ${to} is not ${from}, which that date gives`;
}

function listed(heading: string, findings: Finding[]): string {
  const lines = findings.slice(0, MAX_FINDINGS_SHOWN).map((finding) => `${finding.platform}: ${describe(finding)}`);
  const more = findings.length > MAX_FINDINGS_SHOWN ? [`and ${findings.length - MAX_FINDINGS_SHOWN} more`] : [];
  return [heading, ...lines, ...more].join('\n  ');
}

function falseLock({ lock, name }: LockClaim, findings: Finding[], suites: SignedSuite[], date: string) {
  // The innocent cause is a mirror that lagged while the snapshot service could not be asked.
  const notes = suites.map((signed) => {
    const [claimed, actual] = [claimedDate(lock, signed), signed.release.date];
    const differs = claimed && claimed !== actual;
    return differs ? `The lock says that it read ${signed.suite.name} of ${claimed}, not of ${actual}. ` : '';
  });
  return refused('FALSE_LOCK', listed(`${name} is not what the signed indexes give for ${date}:`, findings), {
    hint: `Do not sign this image. ${notes.join('')}Lock it again, and build from that.`,
  });
}

function unconfirmedLock({ lock, name }: LockClaim, findings: Finding[], readings: Reading[], states: SuiteState[]) {
  const reasons = readings.flatMap((reading, index) => {
    const [what, newest] = [`${reading.suite.name} of ${claimedDate(lock, reading)}`, states[index]?.release.date];
    if (reading.isMissing) return [`It names ${what}, which neither a mirror nor the snapshot service gave.`];
    if (reading.release.date === newest) return [];
    return [`It follows ${what}. The release of ${newest} fits the date too, but was imported only after it.`];
  });
  return unavailable('UNCONFIRMED_LOCK', listed(`${name} can be neither confirmed nor disproved:`, findings), {
    hint: `${reasons.join(' ')} Do not sign this image yet. Try again later, or lock it again and build from that.`,
  });
}

/** Debian never gives one version two contents, so no missing release can explain this. */
const isReplaced = ({ change }: Finding) => change === 'replaced';

/** Whether the differences that remain with the releases most favourable to a claim prove it false. */
function areProof(findings: Finding[], readings: Reading[]): boolean {
  if (findings.length === 0) return false;
  if (!readings.some(({ isMissing }) => isMissing) || findings.some(isReplaced)) return true;
  const changes = new Set(findings.map(({ change }) => change));
  if (changes.has('downgraded')) return !readings.some(({ isOnlyLater }) => isOnlyLater);
  // The same versions need the same packages. Only a newer version, or another provider, can change that.
  return changes.size === 1 && !changes.has('upgraded');
}

/**
 * The lock that the date gives. Rejects with `FALSE_LOCK` or `UNCONFIRMED_LOCK` if a claim differs from it.
 * The releases that a claim names only ever choose between those two errors.
 */
export async function deriveClaimedLock(
  source: ImageSource,
  claims: LockClaim[],
  options: Derivation,
  context: Context,
): Promise<ImageLock> {
  const { date } = options;
  const states = await readSuites(source, options, context);
  const unasked = doubtAbout(states);
  if (unasked) warn(context, unasked);
  const { derived, findings } = await compare(source, states, claims, options, context);

  async function verdictOn(claim: LockClaim, found: Finding[]): Promise<SandsealError> {
    if (found.some(isReplaced)) return falseLock(claim, found, states, date);
    const readings = states.map((state) => readingOf(state, claim.lock, date));
    const isSame = readings.every(({ release }, index) => release === states[index]?.release);
    const [left = []] = isSame ? [found] : (await compare(source, readings, [claim], options, context)).findings;
    return areProof(left, readings)
      ? falseLock(claim, left, readings, date)
      : unconfirmedLock(claim, found, readings, states);
  }

  let doubt: SandsealError | undefined;
  for (const [index, claim] of claims.entries()) {
    const found = findings[index] ?? [];
    const verdict = found.length > 0 ? await verdictOn(claim, found) : undefined;
    if (verdict?.kind === 'refused') throw verdict;
    doubt ??= verdict;
  }
  if (doubt) throw doubt;
  return derived;
}
