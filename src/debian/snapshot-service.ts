// Debian's snapshot service. It imports each archive a few times a day, and for any moment serves the last import up to
// then.
import { type Context, debug, envOf } from '../io/context.ts';
import { hasCode, messageOf, unavailable } from '../io/errors.ts';
import { isRecord, parseJson } from '../io/json.ts';
import { once } from '../io/parallel.ts';
import { collect } from '../io/streams.ts';
import { compareText } from '../io/text.ts';
import { addHours, parseDate, timestampOf } from './dates.ts';
import { baseUrl, type Patience, Source } from './source.ts';

const DEBIANS_SERVICE = 'https://snapshot.debian.org';
const MAX_LIST_BYTES = 16 * 1024 * 1024;
const LISTED_HOURS_BEFORE = 7 * 24;
/** Where the service keeps no list, these hours after a date stand in for its next imports. */
const GUESSED_IMPORT_HOURS = [1, 6];
/** Which of the imports after a date are searched for a package. The first few nearly always have it. */
const SEARCHED_IMPORTS = [0, 1, 2, 3, 4, 5, 7, 11, 17, 27];

export const isOwnServiceNamed = (context: Context) => Boolean(envOf(context).SANDSEAL_SNAPSHOT_URL);

export const guessedImports = (date: string) => GUESSED_IMPORT_HOURS.map((hours) => addHours(date, hours));

/** The list has the form `{"result": {"ARCHIVE": ["20250301T023012Z", ...]}}`. */
function parseImports(bytes: Uint8Array, archive: string, name: string): string[] {
  try {
    const answer = parseJson(bytes, name);
    const stamps = isRecord(answer) && isRecord(answer.result) ? (answer.result[archive] ?? []) : undefined;
    if (!Array.isArray(stamps)) throw new Error(`it has no list for ${archive}`);
    return stamps.map((stamp) => parseDate(String(stamp).slice(0, 40))).sort(compareText);
  } catch (cause) {
    throw unavailable('BAD_RESPONSE', `${name} is no list of imports: ${messageOf(cause)}`, { cause });
  }
}

/** The snapshots of one archive, around one date. */
export class SnapshotService {
  readonly #archive: string;
  readonly #root: URL;
  readonly #context: Context;
  readonly #lists: Record<Patience, () => Promise<string[] | undefined>>;

  constructor(archive: string, date: string, context: Context) {
    const url = baseUrl(envOf(context).SANDSEAL_SNAPSHOT_URL || DEBIANS_SERVICE, 'SANDSEAL_SNAPSHOT_URL');
    this.#archive = archive;
    this.#root = url.pathname.endsWith('/archive/') ? new URL('..', url) : url;
    this.#context = context;
    const since = addHours(date, -LISTED_HOURS_BEFORE);
    this.#lists = { full: once(() => this.#list(since, 'full')), brief: once(() => this.#list(since, 'brief')) };
  }

  at(moment: string): Source {
    const base = new URL(`archive/${this.#archive}/${timestampOf(moment)}/`, this.#root);
    return new Source('snapshot', base, this.#context);
  }

  /**
   * The times of the imports from shortly before the date on, the oldest first. Undefined if the service keeps no list.
   */
  imports(patience: Patience): Promise<string[] | undefined> {
    return this.#lists[patience]();
  }

  /** The snapshots that may hold a file which Debian published at about one of `dates`. */
  async snapshotsAfter(dates: string[]): Promise<Source[]> {
    const [earliest = ''] = dates.toSorted(compareText);
    const imports = await this.#list(addHours(earliest, -1), 'full');
    const moments = dates.flatMap((date) => {
      const later = imports?.filter((moment) => moment >= date) ?? guessedImports(date);
      return later.filter((_moment, index) => SEARCHED_IMPORTS.includes(index));
    });
    return [...new Set(moments)].map((moment) => this.at(moment));
  }

  async #list(since: string, patience: Patience): Promise<string[] | undefined> {
    const url = new URL(`mr/timestamp/?archive=${this.#archive}&after=${timestampOf(since)}`, this.#root);
    if (url.protocol === 'file:') return undefined;
    const list = new Source('snapshot', url, this.#context);
    try {
      const bytes = await collect(list.read('', 0, patience), MAX_LIST_BYTES, list.nameOf(''));
      return parseImports(bytes, this.#archive, list.nameOf(''));
    } catch (cause) {
      if (hasCode(cause, 'TOO_LARGE')) throw unavailable('BAD_RESPONSE', messageOf(cause), { cause });
      if (!hasCode(cause, 'NOT_FOUND')) throw cause;
      debug(this.#context, `the snapshot service keeps no list of imports: ${messageOf(cause)}`);
      return undefined;
    }
  }
}
