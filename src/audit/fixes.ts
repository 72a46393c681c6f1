// The ids that the step from one lock to the next fixes, for `lock` and for release notes.
import type { ImageLock, LockedPackage } from '../build/lock-file.ts';
import { isDebianArchive } from '../debian/apt-sources.ts';
import type { SourceOptions } from '../debian/sources.ts';
import { compareVersions } from '../debian/version.ts';
import { type Context, warn } from '../io/context.ts';
import { messageOf } from '../io/errors.ts';
import { compareText } from '../io/text.ts';
import type { Component } from './components.ts';
import { type FeedOptions, loadFeed } from './feed-source.ts';
import { byChangelogs, byFeed, type Found, inOrder } from './findings.ts';
import { releaseOfSuite } from './releases.ts';
import type { AuditBasis } from './result.ts';
import { debianSuitesOf } from './subject.ts';

export interface Fix {
  id: string;
  source: string;
  /** The source's versions before and after. */
  from: string;
  to: string;
  description?: string | undefined;
}

export interface FixList {
  basis: AuditBasis;
  fixes: Fix[];
  /** Why the list may be incomplete. */
  notes: string[];
}

const debianPackagesOf = (lock: ImageLock, platform: string): LockedPackage[] =>
  (lock.platforms[platform]?.packages ?? []).filter(({ archive }) => isDebianArchive(archive));

/** Each source that is in both locks, from its oldest version before to its oldest version after. */
function changedSources(before: ImageLock, after: ImageLock, { mirrors }: SourceOptions): Component[] {
  const platforms = Object.keys(after.platforms).filter((platform) => before.platforms[platform]);
  const [old = [], fresh = []] = [before, after].map((lock) =>
    platforms
      .flatMap((one) => debianPackagesOf(lock, one))
      .sort((a, b) => compareVersions(a.sourceVersion, b.sourceVersion)),
  );
  return [...new Set(fresh.map(({ source }) => source))].sort(compareText).flatMap((source) => {
    const [installed, available] = [old, fresh].map((list) => list.find((one) => one.source === source)?.sourceVersion);
    if (!installed || !available || compareVersions(installed, available) >= 0) return [];
    const buildsIn = (list: LockedPackage[], version: string) =>
      list.filter((one) => one.source === source && one.sourceVersion === version).sort((a, b) => a.size - b.size);
    const builds = () => buildsIn(fresh, available);
    const request = { date: before.date, suites: before.suites, mirrors };
    const installedBuilds = () => ({ builds: buildsIn(old, installed), request });
    return [
      { source, installed, available, packages: [], static: false, isSecurityUpdate: false, builds, installedBuilds },
    ];
  });
}

function listOf({ basis, findings, gaps }: Found, notes: string[]): FixList {
  const fixed = inOrder(findings.filter(({ status }) => status === 'fixable'));
  const fixes = fixed.map(({ id, source, installed, available, description }) => {
    return { id, source, from: installed, to: available ?? installed, description };
  });
  return { basis, fixes, notes: [...notes, ...gaps] };
}

/** Never fails for want of the feed or of a changelog. `notes` then says what is missing. */
export async function fixesBetween(
  before: ImageLock,
  after: ImageLock,
  options: FeedOptions & SourceOptions,
  context: Context,
): Promise<FixList> {
  const sources = changedSources(before, after, options);
  const offered = { date: after.date, suites: after.suites, mirrors: options.mirrors };
  const notes: string[] = [];
  const doWithout = (what: string, error: unknown) => {
    context.signal?.throwIfAborted();
    notes.push(`${what} could not be had: ${messageOf(error)}`);
    warn(context, notes.at(-1) ?? '');
  };
  try {
    const { feed, failure } = await loadFeed(sources.length > 0 ? options : { feed: false }, context);
    if (failure) throw failure;
    if (feed) {
      const release = releaseOfSuite(debianSuitesOf(after)[0] ?? '');
      feed.refuseUnlessItCovers(release);
      return listOf(byFeed(sources, feed, release, offered), notes);
    }
  } catch (error) {
    doWithout('The feed', error);
  }
  try {
    return listOf(await byChangelogs(sources, offered, context), notes);
  } catch (error) {
    doWithout('The changelogs', error);
    return { basis: { kind: 'changelogs' }, fixes: [], notes };
  }
}
