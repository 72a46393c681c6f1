// A suite at a date is its newest signed release that is not dated later. That holds whichever source is asked.
import { type Context, debug, warn } from '../io/context.ts';
import { hasCode, invalid, refused, SandsealError, unavailable } from '../io/errors.ts';
import { collect } from '../io/streams.ts';
import { nearNames } from '../io/suggest.ts';
import { KNOWN_SUITES } from './apt-sources.ts';
import { asSourceFailure, noSource } from './fetch.ts';
import { MAX_RELEASE_BYTES, type Release, type Suite, verifyInRelease } from './release.ts';
import { ReleaseHistory } from './release-history.ts';
import type { Source } from './sources.ts';

const fits = (suite: Suite, date: string) => (signed: string) => Boolean(suite.repository?.isDated) || signed <= date;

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

function refuseIfExpired({ validUntil, date: signed }: Release, date: string, source: string): void {
  if (validUntil !== undefined && date > validUntil) throw new ExpiredRelease(source, signed, validUntil, date);
}

async function ask(source: Source, suite: Suite, date: string, retries?: number): Promise<Release> {
  const path = `dists/${suite.name}/InRelease`;
  const name = source.nameOf(path);
  const bytes = await collect(source.read(path, 0, retries), MAX_RELEASE_BYTES, name).catch((cause) => {
    throw hasCode(cause, 'TOO_LARGE') ? refused('TOO_LARGE', cause.message) : cause;
  });
  const release = await verifyInRelease(bytes, suite, date, name);
  if (!fits(suite, date)(release.date)) {
    throw unavailable('RELEASE_TOO_NEW', `${name} is of ${release.date}, which is after ${date}`);
  }
  refuseIfExpired(release, date, name);
  return release;
}

/** A release may be signed before the date, yet reach the snapshot service after it. */
async function withLateArrivals(first: Release, suite: Suite, date: string): Promise<Release> {
  let newest = first;
  for (const source of suite.sources.filter(({ kind }) => kind === 'late-snapshot')) {
    try {
      const release = await ask(source, suite, date);
      if (release.date > newest.date) newest = release;
    } catch (error) {
      if (asSourceFailure(error).code === 'RELEASE_TOO_NEW') break;
    }
  }
  return newest;
}

async function fromSources(suite: Suite, date: string, failures: SandsealError[], retries?: number) {
  for (const source of suite.sources.filter(({ kind }) => kind !== 'late-snapshot')) {
    try {
      const release = await ask(source, suite, date, retries);
      return source.kind === 'snapshot' ? await withLateArrivals(release, suite, date) : release;
    } catch (error) {
      failures.push(asSourceFailure(error));
    }
  }
  return undefined;
}

function notFound(suite: Suite, date: string, failures: SandsealError[], lastSeen: string | undefined) {
  const what = `the suite ${suite.name} as of ${date}`;
  const cached = lastSeen ? ` The cache has it as of --date ${lastSeen}.` : '';
  if (failures.every(({ code }) => code === 'OFFLINE')) {
    const hint = `Run it once without --offline.${cached}`;
    return unavailable('OFFLINE', `${what} is not in the cache, and --offline forbids connections`, { hint });
  }
  const [near] = suite.repository || KNOWN_SUITES.includes(suite.name) ? [] : nearNames(suite.name, KNOWN_SUITES);
  const isAbsent = ({ code }: SandsealError) => code === 'NOT_FOUND';
  const error = noSource(what, failures, '');
  if (error.kind !== 'refused' && (near ? failures.some(isAbsent) : failures.every(isAbsent))) {
    const hint = near ? `Did you mean ${near}?` : 'Check the name of the suite, and that it existed at that date.';
    return invalid('UNKNOWN_SUITE', error.message, { hint });
  }
  const hint = failures.some(({ code }) => code === 'RELEASE_TOO_NEW')
    ? 'A mirror holds only the present. An earlier date needs the snapshot service (SANDSEAL_SNAPSHOT_URL).'
    : 'Check the name of the suite and the network, or name another mirror with --mirror.';
  return noSource(what, failures, hint + cached);
}

/** Sources are asked even when the cache knows an answer: what it saw may have come from a mirror that lagged. */
export async function releaseAt(suite: Suite, date: string, context: Context): Promise<Release> {
  const history = new ReleaseHistory(suite, context);
  const known = await history.newest(date, fits(suite, date));
  const isCovered = known !== undefined && known.seen >= date;
  const failures: SandsealError[] = [];
  const served = await fromSources(suite, date, failures, isCovered ? 1 : undefined);
  const mayUseCache = isCovered && failures.every(({ kind }) => kind !== 'refused');
  if (!served && !mayUseCache) throw notFound(suite, date, failures, known?.seen);
  for (const { kind, message } of failures) (kind === 'refused' ? warn : debug)(context, message);

  if (served && (!known || served.date >= known.release.date)) {
    await history.remember(served, date);
    return served;
  }
  const { release } = known as NonNullable<typeof known>;
  refuseIfExpired(release, date, `the cached release of ${suite.name}`);
  if (served) {
    warn(
      context,
      `The source of ${suite.name} is behind (${served.date}); using the release of ${release.date} seen earlier.`,
    );
    await history.remember(release, date);
  }
  return release;
}
