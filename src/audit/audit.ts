// `sandseal audit`: which known flaws an image has, and whether a new lock would fix any.
import { pinnedDate } from '../debian/dates.ts';
import { doubtAbout, type SignedSuite, type SuiteState } from '../debian/release-at.ts';
import type { ArchiveOptions } from '../debian/sources.ts';
import { catalogOf } from '../debian/suites.ts';
import { type Context, warn } from '../io/context.ts';
import { SandsealError, unavailable } from '../io/errors.ts';
import { Components } from './components.ts';
import { currentSuites } from './current-suites.ts';
import { type FeedOptions, isOutOfReach, loadFeed } from './feed-source.ts';
import { byChangelogs, byFeed, inOrder, isWaiting } from './findings.ts';
import { IgnoreList } from './ignore-list.ts';
import { codenameIn, refuseIfPastItsEnd, securitySuiteOf } from './releases.ts';
import type { AuditResult } from './result.ts';
import { debianSuitesOf, readSubject, type Subject } from './subject.ts';

export interface AuditOptions extends ArchiveOptions, FeedOptions {
  /** An image's folder, a lock, or an image's reference. */
  target: string;
  /** Audit only these. Default: all. */
  platforms?: string[] | undefined;
  /** The ignore list. Default: `audit.toml` beside the lock, if there is one. */
  ignore?: string | undefined;
}

async function componentsOf(subject: Subject, suites: SignedSuite[], options: AuditOptions, context: Context) {
  const { date = pinnedDate(undefined), suites: locked } = subject.lock ?? {};
  const components = new Components(subject.release, { date, suites: locked, mirrors: options.mirrors }, context);
  for (const [platform, packages] of subject.platforms) {
    await components.add(packages, await catalogOf(suites, platform, context));
  }
  if (components.all.length > 0) return components;
  throw unavailable('NOT_DEBIAN', `no package of ${subject.name} belongs to Debian ${subject.release}`);
}

/** A clean result needs complete data, so this throws if any is missing. A fix that was found holds regardless. */
function refuseIfInDoubt(failure: SandsealError | undefined, gaps: string[]): void {
  if (failure && !isOutOfReach(failure)) {
    throw unavailable('BAD_FEED', `the changelogs name no fix, but the feed failed: ${failure.message}`, {
      cause: failure,
      hint: 'Try again later, or accept the changelogs alone with --no-feed.',
    });
  }
  if (gaps.length === 0) return;
  throw unavailable('NO_CHANGELOG', ['cannot tell whether a fix is waiting:', ...gaps].join('\n  '), {
    hint: "Audit with the tracker's feed, or lock again.",
  });
}

function notesOnSuites({ lock, release }: Subject, suites: SuiteState[]): string[] {
  const security = securitySuiteOf(release);
  const lacksSecurity = lock && security && !debianSuitesOf(lock).includes(security);
  const advice = `The spec does not name ${security}. Add it to its suites, or a new lock lacks its fixes.`;
  return [lacksSecurity && advice, doubtAbout(suites)].filter((note) => typeof note === 'string');
}

async function audit(options: AuditOptions, context: Context): Promise<AuditResult> {
  const date = pinnedDate(undefined);
  const subject = await readSubject(options.target, options.platforms, context);
  const ignoreList = await IgnoreList.read(options.ignore, subject.dir, date);
  refuseIfPastItsEnd(subject.release, date);
  const { feed, failure } = await loadFeed(options, context);
  const suites = await currentSuites(subject, { ...options, date }, context);
  // An alias such as `oldstable` has a codename only now.
  const release = codenameIn(suites) ?? subject.release;
  refuseIfPastItsEnd(release, date);
  feed?.refuseUnlessItCovers(release);
  const { all: components, notCovered } = await componentsOf(subject, suites, options, context);

  if (failure) warn(context, `Going by changelogs, since the feed cannot be had: ${failure.message}`);
  const dates = suites.map(({ suite, release }) => ({ archive: suite.archive, suite: suite.name, date: release.date }));
  const today = { date, suites: dates, mirrors: options.mirrors };
  const found = feed ? byFeed(components, feed, release, today) : await byChangelogs(components, today, context);
  const findings = inOrder(found.findings.map((finding) => ({ ...finding, ignored: ignoreList.match(finding) })));
  const updates = found.updates.map((update) => ({ ...update, ignored: ignoreList.match(update) }));
  const fixesWaiting = findings.some(isWaiting) || updates.some(({ ignored }) => !ignored);
  if (!fixesWaiting) refuseIfInDoubt(failure, found.gaps);

  const aboutFeed = failure ? [`The feed could not be had: ${failure.message}`] : [];
  return {
    subject: subject.name,
    digest: subject.digest,
    release,
    date,
    suites: dates.map(({ suite, date }) => ({ suite, date })),
    basis: found.basis,
    fixesWaiting,
    findings,
    updates,
    notCovered,
    notes: [...notesOnSuites(subject, suites), ...aboutFeed, ...found.notes, ...found.gaps, ...ignoreList.notes()],
  };
}

/**
 * Resolves whether or not fixes are waiting. It rejects when it cannot find out, or the release is past its end of
 * life.
 */
export async function auditImage(options: AuditOptions, context: Context = {}): Promise<AuditResult> {
  try {
    return await audit(options, context);
  } catch (error) {
    // Exit code 1 means "a fix is waiting" here, so a bad signature or checksum is "could not find out" instead.
    if (!(error instanceof SandsealError) || error.kind !== 'refused') throw error;
    throw unavailable(error.code, error.message, { hint: error.hint, cause: error });
  }
}
