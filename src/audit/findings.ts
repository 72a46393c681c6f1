// The two ways from components to findings: the tracker's feed, and changelogs.
import type { PackageRequest } from '../debian/fetch.ts';
import { compareVersions } from '../debian/version.ts';
import { type Context, step } from '../io/context.ts';
import { mapParallel } from '../io/parallel.ts';
import { compareText, countOf } from '../io/text.ts';
import { newsSince, readChangelog } from './changelog.ts';
import { type Component, isBehind } from './components.ts';
import type { Feed, TrackedIssue } from './feed.ts';
import type { AuditedSource, AuditFinding } from './result.ts';

const PARALLEL_CHANGELOGS = 4;

export const sourcePartOf = ({ source, installed, available, packages, static: isStatic }: AuditedSource) => ({
  source,
  installed,
  available,
  packages: packages.toSorted(compareText),
  static: isStatic,
});

/** `resolved` is said of the release, so it still affects an older version. "0" means that none ever was. */
export const affects = ({ fixed }: TrackedIssue, version: string) =>
  fixed === undefined || (fixed !== '0' && compareVersions(version, fixed) < 0);

export function findingsInFeed(components: Component[], feed: Feed, release: string): AuditFinding[] {
  return components.flatMap((component) => {
    const { source, installed, available } = component;
    const issues = feed.issuesOf(source, release).filter((issue) => affects(issue, installed));
    return issues.map((issue) => {
      const { id, fixed = null, urgency, nodsa, description } = issue;
      const resolved = available !== null && !affects(issue, available) ? 'fixable' : 'pending';
      const status = issue.status === 'resolved' ? resolved : issue.status;
      return { id, ...sourcePartOf(component), fixed, status, urgency, nodsa, description };
    });
  });
}

export interface ChangelogFindings {
  findings: AuditFinding[];
  /** What could not be read, as sentences. */
  gaps: string[];
}

export async function findingsInChangelogs(
  components: Component[],
  request: PackageRequest,
  context: Context,
): Promise<ChangelogFindings> {
  const behind = components.filter(isBehind);
  if (behind.length > 0) step(context, `Reading the changelogs of ${countOf(behind.length, 'source package')}`);
  const results = await mapParallel(behind, PARALLEL_CHANGELOGS, async (component): Promise<ChangelogFindings> => {
    const { source, installed } = component;
    const available = component.available ?? installed;
    const changelog = await readChangelog(component.builds(), request, context);
    if (!changelog) return { findings: [], gaps: [`No package of ${source} ${available} has a changelog.`] };
    const { fixes, isComplete } = newsSince(changelog, installed);
    const findings = fixes.flatMap(({ id, version, description }): AuditFinding[] => {
      const isLater = compareVersions(version, available) > 0;
      // For linked-in code, the changelog may be of a later version than the one that was linked. In a source's own
      // changelog, a later version is the one that its backport contains.
      if (isLater && component.static) return [];
      return [{ id, ...sourcePartOf(component), fixed: isLater ? available : version, status: 'fixable', description }];
    });
    const trimmed = `The changelog of ${source} ${available} does not reach back to ${installed}.`;
    return { findings, gaps: isComplete ? [] : [trimmed] };
  });
  return { findings: results.flatMap(({ findings }) => findings), gaps: results.flatMap(({ gaps }) => gaps) };
}

/** Numbers count by their value, so that CVE-2025-9999 comes before CVE-2025-10000. */
export const compareIds = (a: string, b: string) => compareVersions(`0${a}`, `0${b}`) || compareText(a, b);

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
