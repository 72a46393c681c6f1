// Goes through a tree of folders, one level a request, and skips the folders whose ETag shows that nothing is new.
import { keyOf, type Memory } from './memory.ts';
import { type Entry, isTrouble, type Path, type Share, ShareError } from './share.ts';

export const MAX_DEPTH = 32;
const MAX_ENTRIES = 1_000_000;
/** A tree that is too deep in this many places is taken to be endless. */
const MAX_TOO_DEEP = 10;

/** `busy`: look again in the next pass. `stray`: it does not belong there. `enter`: go into this folder. */
export type Verdict = 'quiet' | 'busy' | 'stray' | 'enter';

export interface Visitor {
  visit(path: Path, entry: Entry): Verdict | Promise<Verdict>;
  /** Called for a folder that cannot be listed. The walk goes on unless this throws. */
  onError(path: Path, error: unknown): void;
  folders?: Memory['folders'];
  extraDepth?: number;
}

/** Visits `entries`, which are in `top`, and all below them. Returns the number of strays. */
export async function walk(share: Share, top: Path, entries: Entry[], visitor: Visitor): Promise<number> {
  let [entriesLeft, tooDeep] = [MAX_ENTRIES, 0];

  async function visitAll(folder: Path, children: Entry[]) {
    const total = { isQuiet: true, strays: 0 };
    for (const entry of children.toSorted((one, other) => (one.name < other.name ? -1 : 1))) {
      const path = [...folder, entry.name];
      if (folder === top) tooDeep = 0;
      const verdict = await visitor.visit(path, entry);
      const { isQuiet, strays } =
        verdict === 'enter'
          ? await enter(path, entry)
          : { isQuiet: verdict !== 'busy', strays: +(verdict === 'stray') };
      total.isQuiet &&= isQuiet;
      total.strays += strays;
    }
    return total;
  }

  async function list(folder: Path): Promise<Entry[] | undefined> {
    if (tooDeep >= MAX_TOO_DEEP || entriesLeft < 0) return undefined;
    try {
      if (folder.length - top.length > MAX_DEPTH + (visitor.extraDepth ?? 0)) {
        tooDeep++;
        throw new ShareError('TOO_LARGE', `folders are nested more than ${MAX_DEPTH} deep`);
      }
      const children = (await share.list(folder))?.entries;
      entriesLeft -= children?.length ?? 0;
      if (entriesLeft < 0) throw new ShareError('TOO_LARGE', 'there are more than 1,000,000 files and folders');
      return children;
    } catch (error) {
      if (isTrouble(error, 'OUTAGE')) throw error;
      visitor.onError(folder, error);
      return undefined;
    }
  }

  async function enter(folder: Path, { tag }: Entry) {
    const key = keyOf(share.id, folder);
    const known = visitor.folders?.get(key);
    if (known && known.tag === tag?.value) return { isQuiet: true, strays: known.strays };
    visitor.folders?.delete(key);
    const children = await list(folder);
    if (!children) return { isQuiet: false, strays: 0 };
    const total = await visitAll(folder, children);
    if (total.isQuiet && tag && (tag.isDeep || children.every(({ kind }) => kind !== 'folder'))) {
      visitor.folders?.set(key, { tag: tag.value, strays: total.strays });
    }
    return total;
  }

  return (await visitAll(top, entries)).strays;
}
