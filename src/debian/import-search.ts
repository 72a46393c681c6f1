// Finds a suite's newest release that is not dated after a date, among the imports of the snapshot service.
// A release that was signed before the date may have been imported long after it, so later imports are searched too.
import { hasCode, type SandsealError, unavailable } from '../io/errors.ts';
import { addHours } from './dates.ts';
import { fetchRelease, type Release, type Suite } from './release.ts';
import { guessedImports, type SnapshotService } from './snapshot-service.ts';
import { asSourceFailure, type Patience } from './source.ts';

/** How far the search goes past the first import after the date. */
const SEARCHED_HOURS = 7 * 24;
const MAX_EARLIER_IMPORTS = 3;
const MAX_LATER_IMPORTS = 24;

export interface ImportSearch {
  /** Every release that the search found, except those dated after the date. */
  releases: Release[];
  /** The one that the service held at the date itself. */
  atDate?: Release | undefined;
  /** The service lists no import after the date yet, so a release may still be on its way there. */
  isEarly: boolean;
  /** Why an import gave no release. These do not stop the search. */
  misses: SandsealError[];
  /** What cut the search short. A newer release than `releases` may then exist. */
  failure?: SandsealError | undefined;
}

type Look = (moment: string) => Promise<Release | 'absent' | 'too new'>;

/** Goes back past an import that lacks the suite, or that was still running when a later release came out. */
async function lookBack(moments: string[], look: Look): Promise<Release | undefined> {
  for (const moment of moments.slice(-MAX_EARLIER_IMPORTS).reverse()) {
    const found = await look(moment);
    if (typeof found !== 'string') return found;
  }
  return undefined;
}

/** Bisects. Most suites change with every import or hardly ever, so the first and the last import are tried first. */
async function lookAhead(moments: string[], look: Look): Promise<void> {
  let open = moments.filter((moment) => moment <= addHours(moments[0] ?? moment, SEARCHED_HOURS));
  for (let turn = 0; open.length > 0 && turn < MAX_LATER_IMPORTS; turn++) {
    const index = [0, open.length - 1][turn] ?? Math.floor(open.length / 2);
    const found = await look(open[index] ?? '');
    if (found === 'absent') open = open.toSpliced(index, 1);
    else open = found === 'too new' ? open.slice(0, index) : open.slice(index + 1);
  }
}

export async function searchImports(
  service: SnapshotService,
  suite: Suite,
  date: string,
  patience: Patience,
): Promise<ImportSearch> {
  const search: ImportSearch = { releases: [], isEarly: false, misses: [] };
  const look: Look = async (moment) => {
    try {
      const release = await fetchRelease(service.at(moment), suite, date, patience);
      search.releases.push(release);
      return release;
    } catch (error) {
      if (!hasCode(error, 'NOT_FOUND', 'RELEASE_TOO_NEW')) throw error;
      search.misses.push(asSourceFailure(error));
      return hasCode(error, 'NOT_FOUND') ? 'absent' : 'too new';
    }
  };
  try {
    const imports = await service.imports(patience);
    const earlier = imports?.filter((moment) => moment <= date) ?? [];
    const later = imports?.filter((moment) => moment > date) ?? guessedImports(date);
    search.isEarly = later.length === 0;
    search.atDate = await lookBack(earlier.length > 0 ? earlier : [date], look);
    await lookAhead(later, look);
  } catch (error) {
    search.failure = asSourceFailure(error);
  }
  const isCurrent = ({ validUntil = date }: Release) => validUntil >= date;
  if (!search.failure && search.releases.length > 0 && !search.releases.some(isCurrent)) {
    const problem = `the snapshot service has a gap: its last release of ${suite.name} had expired by ${date}`;
    search.failure = unavailable('SNAPSHOT_GAP', problem);
  }
  return search;
}
