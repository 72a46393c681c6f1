// The two ways from components to findings: the tracker's feed, and changelogs.
import { SECURITY } from '../debian/apt-sources.ts';
import type { PackageRequest } from '../debian/fetch.ts';
import { compareVersions } from '../debian/version.ts';
import { type Context, debug, step } from '../io/context.ts';
import { messageOf } from '../io/errors.ts';
import { mapParallel } from '../io/parallel.ts';
import { compareText, countOf } from '../io/text.ts';
import { idsNamedIn, newsSince, readChangelog } from './changelog.ts';
import { type Component, isBehind } from './components.ts';
import type { Feed, TrackedIssue } from './feed.ts';
import type { AuditBasis, AuditedSource, AuditFinding } from './result.ts';

const PARALLEL_CHANGELOGS = 4;

/** What one of the two ways gives. */
export interface Found {
  basis: AuditBasis;
  findings: AuditFinding[];
  /** Security updates that no finding accounts for, and that count as fixes all the same. */
  updates: AuditedSource[];
  notes: string[];
  /** What could not be read, as sentences. A fix may hide there. */
  gaps: string[];
}

const sourcePartOf = (one: AuditedSource): AuditedSource => ({
  source: one.source,
  installed: one.installed,
  available: one.available,
  packages: one.packages.toSorted(compareText),
  static: one.static,
});

const isSecurityUpdateDue = (one: Component) => one.isSecurityUpdate && isBehind(one);

function unexplainedUpdates(components: Component[], findings: AuditFinding[]): Component[] {
  const explained = new Set(findings.filter((one) => one.status === 'fixable' && !one.static).map((one) => one.source));
  return components.filter((one) => isSecurityUpdateDue(one) && !explained.has(one.source));
}

/** `resolved` describes the release, so versions before the fix are still affected. "0" means that none ever was. */
const affects = ({ fixed }: TrackedIssue, version: string) =>
  fixed === undefined || (fixed !== '0' && compareVersions(version, fixed) < 0);

function findingOf(issue: TrackedIssue, component: Component): AuditFinding {
  const { id, fixed = null, urgency, nodsa, description } = issue;
  const resolved = component.available !== null && !affects(issue, component.available) ? 'fixable' : 'pending';
  const status = issue.status === 'resolved' ? resolved : issue.status;
  return { id, ...sourcePartOf(component), fixed, status, urgency, nodsa, description };
}

/** Whether the feed names the available version or a later one. Its date cannot tell, since a copy gets a new one. */
function hasSeen(feed: Feed, release: string, { source, installed, available }: Component): boolean {
  const versions = feed.issuesOf(source, release).flatMap(({ seen, fixed }) => (fixed ? [...seen, fixed] : seen));
  return versions.some((version) => compareVersions(version, available ?? installed) >= 0);
}

/** `offered` has the suites that the available versions come from. */
export function byFeed(components: Component[], feed: Feed, release: string, offered: PackageRequest): Found {
  const findings = components.flatMap((component) => {
    const issues = feed.issuesOf(component.source, release).filter((issue) => affects(issue, component.installed));
    return issues.map((issue) => findingOf(issue, component));
  });
  const basis = { kind: 'feed', location: feed.name, date: feed.date } as const;
  const unexplained = new Set(unexplainedUpdates(components, findings));
  // The tracker learns of a fix when it is released. So an update for which it names no fix is only a note, unless the
  // feed is older than the security suite or has not seen the update.
  const isOlder = offered.suites?.some(({ archive, date }) => archive === SECURITY && (feed.date ?? date) < date);
  const counts = (one: Component) => (isOlder && unexplained.has(one)) || !hasSeen(feed, release, one);
  const updates = components.filter((one) => isSecurityUpdateDue(one) && counts(one));
  const notes = [...unexplained]
    .filter((one) => !updates.includes(one))
    .map((one) => `${one.source} ${one.available} brings a security update, but the feed names no fix in it.`);
  return { basis, findings, updates: updates.map(sourcePartOf), notes, gaps: [] };
}

/**
 * Where the installed changelog cannot be had, some ids are reported though they are fixed. That errs on the safe side.
 */
async function idsFixedAlready(component: Component, context: Context): Promise<Set<string>> {
  const { builds, request } = component.installedBuilds();
  try {
    return idsNamedIn((await readChangelog(builds, request, context)) ?? '');
  } catch (error) {
    context.signal?.throwIfAborted();
    debug(context, `going without the installed changelog of ${component.source}: ${messageOf(error)}`);
    return new Set();
  }
}

async function fromChangelog(
  component: Component,
  offered: PackageRequest,
  context: Context,
): Promise<Pick<Found, 'findings' | 'gaps'>> {
  const { source, installed } = component;
  const available = component.available ?? installed;
  const changelog = await readChangelog(component.builds(), offered, context);
  if (!changelog) return { findings: [], gaps: [`No package of ${source} ${available} has a changelog.`] };
  const { fixes, isComplete, isOtherBranch } = newsSince(changelog, installed);
  const fixedAlready = isOtherBranch && fixes.length > 0 ? await idsFixedAlready(component, context) : undefined;
  const findings = fixes.flatMap(({ id, version, description }): AuditFinding[] => {
    const isLater = compareVersions(version, available) > 0;
    // For linked-in code, the changelog may be of a later version than the one that was linked. In a source's own
    // changelog, a later version is the one that its backport contains.
    if ((isLater && component.static) || fixedAlready?.has(id)) return [];
    return [{ id, ...sourcePartOf(component), fixed: isLater ? available : version, status: 'fixable', description }];
  });
  const trimmed = `The changelog of ${source} ${available} does not reach back to ${installed}.`;
  return { findings, gaps: isComplete ? [] : [trimmed] };
}

export async function byChangelogs(components: Component[], offered: PackageRequest, context: Context): Promise<Found> {
  const behind = components.filter(isBehind);
  if (behind.length > 0) step(context, `Reading the changelogs of ${countOf(behind.length, 'source package')}`);
  const results = await mapParallel(behind, PARALLEL_CHANGELOGS, (one) => fromChangelog(one, offered, context));
  const findings = results.flatMap((result) => result.findings);
  const dates = (offered.suites ?? []).map(({ date }) => date).sort(compareText);
  return {
    basis: { kind: 'changelogs', date: dates.at(-1) },
    findings,
    updates: unexplainedUpdates(components, findings).map(sourcePartOf),
    notes: [],
    gaps: results.flatMap(({ gaps }) => gaps),
  };
}

/** Numbers count by their value, so that CVE-2025-9999 comes before CVE-2025-10000. */
const compareIds = (a: string, b: string) => compareVersions(`0${a}`, `0${b}`) || compareText(a, b);

export const isWaiting = ({ status, ignored }: AuditFinding) => status === 'fixable' && !ignored;

export const groupKey = ({ source, installed, static: isStatic, available }: AuditedSource) =>
  JSON.stringify([source, isStatic, installed, available]);

/** Each source's findings stay together. Sources with a fix waiting go first, and so do the fixes within a source. */
export function inOrder(findings: AuditFinding[]): AuditFinding[] {
  const due = new Set(findings.filter(isWaiting).map(({ source }) => source));
  return findings.toSorted(
    (a, b) =>
      Number(due.has(b.source)) - Number(due.has(a.source)) ||
      compareText(a.source, b.source) ||
      Number(isWaiting(b)) - Number(isWaiting(a)) ||
      compareText(groupKey(a), groupKey(b)) ||
      compareIds(a.id, b.id),
  );
}
