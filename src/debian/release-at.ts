// A suite at a date is its newest signed release that is not dated later. That holds whichever source is asked.
import { type Context, debug, warn } from '../io/context.ts';
import { invalid, SandsealError, unavailable } from '../io/errors.ts';
import { nearNames } from '../io/suggest.ts';
import { compareText } from '../io/text.ts';
import { KNOWN_SUITES } from './apt-sources.ts';
import { type ImportSearch, searchImports } from './import-search.ts';
import { fetchRelease, type Release, type Suite } from './release.ts';
import { ReleaseHistory } from './release-history.ts';
import { asSourceFailure, noSource, type Patience } from './source.ts';

/** A suite with the release to read it from. */
export interface SignedSuite {
  suite: Suite;
  release: Release;
}

export interface SuiteState extends SignedSuite {
  /** Every release that was found, except those dated after the date. The newest is first. */
  known: Release[];
  /** The release that the snapshot service had imported by the date, if it said so. */
  imported: Release | undefined;
  /** Why the snapshot service could not confirm that no newer release fits the date. */
  unconfirmed: SandsealError | undefined;
}

const NO_SERVICE: ImportSearch = { releases: [], isEarly: false, misses: [] };

class ExpiredRelease extends SandsealError {
  readonly validUntil: string;

  constructor(source: string, signed: string, validUntil: string, date: string) {
    super('refused', 'RELEASE_EXPIRED', `${source} expired at ${validUntil}, before ${date}`, {
      hint: `The source is out of date, or replays old files. Try another mirror, or a --date from ${signed} to ${validUntil}.`,
    });
    this.validUntil = validUntil;
  }
}

/** For an error that an expired release caused: the last date at which that release was valid. */
export function lastValidDate(error: unknown): string | undefined {
  if (error instanceof ExpiredRelease) return error.validUntil;
  return error instanceof SandsealError ? lastValidDate(error.cause) : undefined;
}

function refuseIfExpired({ validUntil, date: signed, name }: Release, date: string): void {
  if (validUntil !== undefined && date > validUntil) throw new ExpiredRelease(name, signed, validUntil, date);
}

async function fromMirrors(suite: Suite, date: string, patience: Patience, failures: SandsealError[]) {
  for (const mirror of suite.mirrors) {
    try {
      const release = await fetchRelease(mirror, suite, date, patience);
      refuseIfExpired(release, date);
      return release;
    } catch (error) {
      failures.push(asSourceFailure(error));
    }
  }
  return undefined;
}

/** The newest first. A release that several sources hold is listed once, with all of them. */
function merged(releases: (Release | undefined)[]): Release[] {
  const byHash = new Map<string, Release>();
  for (const release of releases) {
    if (!release) continue;
    const first = byHash.get(release.sha256);
    byHash.set(release.sha256, first ? { ...first, holders: [...first.holders, ...release.holders] } : release);
  }
  return [...byHash.values()].sort((a, b) => compareText(b.date, a.date));
}

function notFound(suite: Suite, date: string, failures: SandsealError[], lastSeen: string | undefined) {
  const what = `the suite ${suite.name} as of ${date}`;
  const cached = lastSeen ? ` The cache has it as of --date ${lastSeen}.` : '';
  if (failures.length > 0 && failures.every(({ code }) => code === 'OFFLINE')) {
    const hint = `Run it once without --offline.${cached}`;
    return unavailable('OFFLINE', `${what} is not in the cache, and --offline forbids connections`, { hint });
  }
  const [near] = suite.repository || KNOWN_SUITES.includes(suite.name) ? [] : nearNames(suite.name, KNOWN_SUITES);
  const isAbsent = ({ code }: SandsealError) => code === 'NOT_FOUND';
  const error = noSource(what, failures, '');
  if (error.kind !== 'refused' && failures.some(isAbsent) && (near || failures.every(isAbsent))) {
    const hint = near ? `Did you mean ${near}?` : 'Check the name of the suite, and that it existed at that date.';
    return invalid('UNKNOWN_SUITE', error.message, { hint });
  }
  const hint = failures.some(({ code }) => code === 'RELEASE_TOO_NEW')
    ? 'A mirror holds only the present. An earlier date needs the snapshot service (SANDSEAL_SNAPSHOT_URL); if that is down, try again later.'
    : 'Check the name of the suite and the network, or name another mirror with --mirror.';
  return noSource(what, failures, hint + cached);
}

/** Every source is asked, since any of them may lag. The cached release may also have come from a lagging mirror. */
export async function suiteAt(suite: Suite, date: string, context: Context): Promise<SuiteState> {
  const history = new ReleaseHistory(suite, context);
  const cached = await history.newest(date);
  const isCached = cached !== undefined && cached.seen >= date;
  const failures: SandsealError[] = [];
  const mirrored = await fromMirrors(suite, date, isCached ? 'brief' : 'full', failures);
  const patience = mirrored || isCached ? 'brief' : 'full';
  const search = suite.snapshots ? await searchImports(suite.snapshots, suite, date, patience) : NO_SERVICE;
  failures.push(...(search.failure ? [search.failure] : search.misses));

  const isServed = mirrored !== undefined || (search.releases.length > 0 && !search.failure);
  const mayUseCache = isCached && failures.every(({ kind }) => kind !== 'refused');
  const known = merged([mirrored, ...search.releases, cached?.release]);
  const [release] = known;
  if (!release || !(isServed || mayUseCache)) throw notFound(suite, date, failures, cached?.seen);
  refuseIfExpired(release, date);
  await history.remember(release, date);

  for (const failure of failures) {
    (failure.kind === 'refused' && failure !== search.failure ? warn : debug)(context, failure.message);
  }
  if (mirrored && mirrored.date < release.date) {
    const where = release.holders.length > 0 ? 'from the snapshot service' : 'seen earlier';
    const behind = `The mirror of ${suite.name} is behind (${mirrored.date})`;
    warn(context, `${behind}; using the release of ${release.date} ${where}.`);
  }
  if (!mirrored && !isCached && search.isEarly) {
    const early = `The snapshot service has no import after ${date} yet`;
    warn(context, `${early}, so it may lack a release of ${suite.name} from just before that date.`);
  }
  return { suite, release, known, imported: search.atDate, unconfirmed: search.failure };
}

/**
 * A warning that names the suites that the snapshot service could not confirm, if any. One warning covers them all,
 * since one outage affects them all.
 */
export function doubtAbout(states: SuiteState[]): string | undefined {
  const unconfirmed = states.filter((state) => state.unconfirmed && state.unconfirmed.code !== 'OFFLINE');
  const reason = unconfirmed[0]?.unconfirmed?.message;
  const releases = unconfirmed.map(({ suite, release }) => `${suite.name} of ${release.date}`).join(', ');
  return reason && `Cannot ask the snapshot service whether the mirror is behind (${reason}). Using ${releases}.`;
}
