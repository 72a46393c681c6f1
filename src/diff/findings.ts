import type { ByteString } from '../io/tar/entry.ts';
import { compareText } from '../io/text.ts';
import { isPacking, isTolerated } from './aspects.ts';
import { CAUSE_OF_ASPECT, type CauseId, causeOfContent } from './causes.ts';
import type { FileRecord } from './file-record.ts';
import { showPath } from './names.ts';
import type { Rules } from './options.ts';
import type { PackageDatabase } from './packages.ts';
import { unifiedDiff } from './patch.ts';
import type { FileChange, FileDifference, PackageChange } from './result.ts';

const MAX_LISTED_FILES = 50_000;
export const MAX_LISTED_PACKING = 5000;
const MAX_PATCHES = 200;

export interface Finding {
  path: ByteString;
  difference: FileDifference;
}

/** Collects the differences between files. It counts all, and lists as many as a person or a report can use. */
export class Findings {
  readonly listed: Finding[] = [];
  readonly causes = new Map<string, number>();
  /** Differences that count. */
  count = 0;
  /** Of those, the ones in what a file is rather than in how it was packed. */
  substantial = 0;
  /** Of those, folders that are on one side only. */
  loneFolders = 0;
  hidden = 0;
  tolerated = 0;
  readonly #rules: Rules;
  #patches = 0;

  constructor(rules: Rules) {
    this.#rules = rules;
  }

  /**
   * With both records, `found` lists how they differ. With one, `found` is empty for an added or removed file, and not
   * for a folder that both sides have but one lists in an extra layer.
   */
  add(a: FileRecord | undefined, b: FileRecord | undefined, found: FileChange[]): void {
    const record = a ?? b;
    if (!record || (a && b && found.length === 0)) return;
    const changes = found.filter((change) => !isTolerated(change, this.#rules));
    if (found.length > 0 && changes.length === 0) {
      this.tolerated++;
      return;
    }
    const onlyPacking = changes.length > 0 && changes.every(isPacking);
    if (this.#rules.hides(record.path)) {
      this.hidden++;
      return;
    }
    this.count++;
    if (!onlyPacking) this.substantial++;
    if (changes.length === 0 && record.type === 'directory') this.loneFolders++;
    const cause = causeOf(record.path, a, b, changes);
    if (cause) this.causes.set(cause, (this.causes.get(cause) ?? 0) + 1);
    if (onlyPacking ? this.count - this.substantial > MAX_LISTED_PACKING : this.substantial > MAX_LISTED_FILES) return;

    const path = showPath(record.path);
    const status = changes.length > 0 ? 'changed' : a ? 'removed' : 'added';
    const difference: FileDifference = { path, status, changes, layers: { a: a?.layer, b: b?.layer }, cause };
    const hasTexts = changes[0]?.aspect === 'content' && a?.text !== undefined && b?.text !== undefined;
    if (hasTexts && this.#patches++ < MAX_PATCHES) difference.patch = unifiedDiff(path, a.text ?? '', b.text ?? '');
    this.listed.push({ path: record.path, difference });
  }

  /** The listed differences by path, each with its package. A new version explains its files' new times. */
  files(database: PackageDatabase, updates: PackageChange[]): FileDifference[] {
    const owners = database.ownersOf(this.listed.map(({ path }) => path));
    const updated = new Set<string | undefined>(updates.map(({ name }) => name));
    for (const { path, difference } of this.listed) {
      difference.package = owners.get(path);
      if (difference.cause !== 'file-times' || !updated.has(difference.package)) continue;
      difference.cause = undefined;
      this.causes.set('file-times', (this.causes.get('file-times') ?? 1) - 1);
    }
    return this.listed.toSorted((x, y) => compareText(x.path, y.path)).map(({ difference }) => difference);
  }
}

function causeOf(
  path: ByteString,
  a: FileRecord | undefined,
  b: FileRecord | undefined,
  changes: FileChange[],
): CauseId | undefined {
  const substantial = changes.filter((change) => !isPacking(change));
  if (changes[0] && substantial.length === 0) return CAUSE_OF_ASPECT[changes[0].aspect];
  // No well-known cause changes a mode, an owner or a link.
  return substantial.every(({ aspect }) => aspect === 'content') ? causeOfContent(path, a?.text, b?.text) : undefined;
}
