// audit.toml: findings that a maintainer has looked at and accepts for a while.
import { join } from 'node:path';
import * as v from 'valibot';
import { isDate } from '../debian/dates.ts';
import { statIfExists } from '../io/files.ts';
import { readTomlFile } from '../io/toml.ts';
import { table, validate } from '../io/validate.ts';
import type { Ignored } from './result.ts';

const IGNORE_FILE = 'audit.toml';
const MAX_ENTRIES = 5000;
const DAY = 'must be a day, such as 2027-03-01';

const word = v.pipe(v.string('must be a string'), v.trim(), v.regex(/^[\w.+-]{1,200}$/, 'must be one word'));
const day = v.pipe(
  v.union([v.string(), v.date()], DAY),
  // TOML's own date keeps its form as text, so one with a time is refused like a string with one.
  v.transform((value) => (typeof value === 'string' ? value.trim() : value.toISOString())),
  v.check((text) => isDate(`${text}T00:00:00Z`), DAY),
);
const reason = v.pipe(v.string('must be a string'), v.trim(), v.nonEmpty('must say why'), v.maxLength(2000));
const EntrySchema = v.pipe(
  table({ id: v.optional(word), source: v.optional(word), reason, until: day }),
  v.check(({ id, source }) => Boolean(id ?? source), 'needs an id, a source or both'),
);
const ListSchema = table({
  ignore: v.optional(
    v.pipe(
      v.array(EntrySchema, 'must be tables, each headed [[ignore]]'),
      v.maxLength(MAX_ENTRIES, `must have at most ${MAX_ENTRIES} entries`),
    ),
    () => [],
  ),
});

type Entry = v.InferOutput<typeof EntrySchema>;

export class IgnoreList {
  readonly #entries: Entry[];
  readonly #today: string;
  readonly #used = new Set<Entry>();

  /** Without `path`, it is the file in the image's folder, if there is one. */
  static async read(path: string | undefined, dir: string | undefined, date: string): Promise<IgnoreList> {
    const usual = dir === undefined ? undefined : join(dir, IGNORE_FILE);
    const file = path ?? (usual && (await statIfExists(usual)) && usual);
    const entries = file ? validate(ListSchema, await readTomlFile(file, { prose: /\.reason$/ }), file).ignore : [];
    return new IgnoreList(entries, date);
  }

  constructor(entries: Entry[], date: string) {
    this.#entries = entries;
    this.#today = date.slice(0, 10);
  }

  /** An update without an id is matched only by an entry for its whole source. */
  match({ id, source }: { id?: string; source: string }): Ignored | undefined {
    const matches = this.#entries.filter(
      (entry) => (!entry.id || entry.id.toUpperCase() === id?.toUpperCase()) && (entry.source ?? source) === source,
    );
    for (const entry of matches) this.#used.add(entry);
    const valid = matches.find(({ until }) => until >= this.#today);
    return valid && { reason: valid.reason, until: valid.until };
  }

  /** For the entries that have run out, or that `match` never needed. */
  notes(): string[] {
    return this.#entries.flatMap((entry) => {
      const name = `The ignore entry for ${[entry.id, entry.source].filter(Boolean).join(' in ')}`;
      if (entry.until < this.#today) return [`${name} ran out on ${entry.until}.`];
      return this.#used.has(entry) ? [] : [`${name} matches nothing.`];
    });
  }
}
