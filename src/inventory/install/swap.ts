// Moves a prepared file or tree into place, around whatever else lives there. Nothing changes until the whole plan is
// known, and the plan is only renames, which are undone if one fails.
import { linkSync, mkdirSync, renameSync } from 'node:fs';
import { lstat, readdir } from 'node:fs/promises';
import { dirname, join, posix } from 'node:path';
import { invalid } from '../../io/errors.ts';
import { unlessMissing } from '../../io/files.ts';
import { type Fingerprint, FOLDER, fingerprintOf, isLink, SPECIAL } from './receipts.ts';

/** All paths but `root` and `staged` are from the project's folder. */
export interface Swap {
  root: string;
  destination: string;
  staged: string;
  /** What `staged` holds. */
  wanted: Map<string, Fingerprint>;
  /** Whether this asset put it there, and no other asset needs it. */
  mayRemove(path: string, found: Fingerprint): boolean;
  /** Whether any asset put it there. */
  isOurs(path: string, found: Fingerprint): boolean;
  /** The folders in which this asset has put something. */
  usedFolders: Set<string>;
}

export interface Move {
  path: string;
  /** What takes its place. Without it, the path is only cleared. */
  from?: string;
  /** What is there now: nothing, something to drop, or someone else's file, which must be saved. */
  present: 'nothing' | 'ours' | 'foreign';
  /** A file that replaces a file does so in one rename, and is never missing. */
  inOneStep?: boolean;
}

const namesIn = async (folder: string) => (await unlessMissing(readdir(folder))) ?? [];

const inTheWay = (path: string, problem: string) =>
  invalid('IN_THE_WAY', `${path} is in the way: ${problem}`, {
    hint: 'sandseal did not put it there, so it will not remove it. Move it away, or change `destination`.',
  });

class Planner {
  readonly #swap: Swap;
  readonly #found = new Map<string, Fingerprint | undefined>();

  constructor(swap: Swap) {
    this.#swap = swap;
  }

  async #at(path: string): Promise<Fingerprint | undefined> {
    if (!this.#found.has(path)) this.#found.set(path, await fingerprintOf(join(this.#swap.root, path)));
    return this.#found.get(path);
  }

  async #isAllRemovable(path: string): Promise<boolean> {
    const found = await this.#at(path);
    if (found !== FOLDER) return found === undefined || this.#swap.mayRemove(path, found);
    if (!this.#swap.usedFolders.has(path)) return false;
    for (const name of await namesIn(join(this.#swap.root, path))) {
      if (!(await this.#isAllRemovable(posix.join(path, name)))) return false;
    }
    return true;
  }

  async plan(path: string, staged: string | undefined): Promise<Move[]> {
    const { root, wanted, usedFolders, isOurs } = this.#swap;
    const found = await this.#at(path);
    if (found === undefined) return staged ? [{ path, from: staged, present: 'nothing' }] : [];
    const bringsFolder = staged !== undefined && (await lstat(staged)).isDirectory();
    if (staged && !bringsFolder && found !== FOLDER) {
      if (found === wanted.get(path)) return [];
      if (found === SPECIAL) throw inTheWay(join(root, path), 'it is a pipe, a socket or a device');
      // Without receipts, a link from an asset's earlier version looks foreign too. So a link may replace a link.
      if (isLink(found) && !isLink(wanted.get(path)) && !isOurs(path, found)) {
        throw inTheWay(join(root, path), 'it is a symbolic link');
      }
      return [{ path, from: staged, present: isOurs(path, found) ? 'ours' : 'foreign', inOneStep: true }];
    }
    if (await this.#isAllRemovable(path)) return [{ path, from: staged, present: 'ours' }];
    if (staged && bringsFolder !== (found === FOLDER)) {
      throw inTheWay(join(root, path), `a ${bringsFolder ? 'folder' : 'file'} belongs there`);
    }
    if (!staged && (found !== FOLDER || !usedFolders.has(path))) return [];
    const incoming = new Set(staged ? await namesIn(staged) : []);
    const moves: Move[][] = [];
    for (const name of new Set([...incoming, ...(await namesIn(join(root, path)))])) {
      moves.push(
        await this.plan(posix.join(path, name), staged && incoming.has(name) ? join(staged, name) : undefined),
      );
    }
    return moves.flat();
  }
}

/** A tree that holds only this asset's own files is swapped whole. Elsewhere each entry is swapped by itself. */
export const planSwap = (swap: Swap) => new Planner(swap).plan(swap.destination, swap.staged);

function tryLink(from: string, to: string): boolean {
  try {
    linkSync(from, to);
    return true;
  } catch {
    return false;
  }
}

/** Synchronous, so that no signal handler runs between two renames. What is displaced goes into `trash`. */
export function carryOut(moves: Move[], root: string, trash: string): void {
  const undo: (() => void)[] = [];
  const move = (from: string, to: string) => {
    renameSync(from, to);
    undo.unshift(() => renameSync(to, from));
  };
  try {
    mkdirSync(trash);
    for (const [index, { path, from, present, inOneStep }] of moves.entries()) {
      const [target, old] = [join(root, path), join(trash, String(index))];
      if (from && inOneStep && tryLink(target, old)) {
        renameSync(from, target);
        undo.unshift(() => renameSync(old, target));
        continue;
      }
      if (present !== 'nothing') move(target, old);
      else mkdirSync(dirname(target), { recursive: true });
      if (from) move(from, target);
    }
  } catch (error) {
    for (const step of undo) step();
    throw error;
  }
}
