import type { ByteString } from '../io/tar/entry.ts';
import type { FileRecord } from './file-record.ts';
import { OPAQUE, split, WHITEOUT } from './file-system.ts';
import { plainPath } from './names.ts';
import type { Rules } from './options.ts';

/** Notices when an entry that `--ignore` hides may change a path that it does not hide. */
export class HiddenEffects {
  readonly #rules: Rules;
  readonly #symlinks = new Set<ByteString>();
  #hasHidden = false;
  #reachesOut = false;

  constructor(rules: Rules) {
    this.#rules = rules;
  }

  get arePossible(): boolean {
    return this.#hasHidden && this.#reachesOut;
  }

  /** Gets every entry. `isHidden` says that it differs, and that the difference was hidden. */
  see(record: FileRecord, isHidden: boolean): void {
    const { path, type, link } = record;
    if (type === 'symlink') this.#symlinks.add(path);
    this.#hasHidden ||= isHidden;
    if (isHidden) this.#reachesOut ||= type === 'symlink' || this.#isIndirect(path) || this.#removesShown(path);
    if (type !== 'hardlink' || this.#rules.hides(path)) return;
    this.#reachesOut ||= this.#rules.hides(plainPath(link)) || this.#isIndirect(plainPath(link));
  }

  #isIndirect(path: ByteString): boolean {
    for (let [folder] = split(path); folder !== ''; [folder] = split(folder)) {
      if (this.#symlinks.has(folder)) return true;
    }
    return path.split('/').includes('..');
  }

  #removesShown(path: ByteString): boolean {
    const [folder, name] = split(path);
    if (!name.startsWith(WHITEOUT)) return false;
    return !this.#rules.hides(name === OPAQUE ? folder : plainPath(`${folder}/${name.slice(WHITEOUT.length)}`));
  }
}
