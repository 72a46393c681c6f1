// Finds the old file that a new one most likely grew from, in whichever layer and under whichever name.
import type { ByteString } from '../io/tar/entry.ts';
import type { TarredFile } from './tar-files.ts';

/** Of the old files that share a key, only this many are weighed. */
const MAX_CANDIDATES = 64;

/** Blanks versions and hashes, so that `libicu72/libicu.so.72.1` and `libicu76/libicu.so.76` read alike. */
const withoutVersions = (path: ByteString) => path.replace(/[0-9a-f]{8,}|\d+([.~+_-]\d+)*/g, '#');
const nameOf = (path: ByteString) => path.slice(path.lastIndexOf('/') + 1);
/** `libfoo-#-gnu.so.#` gives `libfoo`. */
const stemOf = (name: ByteString) => name.replace(/[#.-].*/s, '');

/** The keys under which a file is looked up, from the most reliable match to the least. */
function keysOf({ path, digest }: TarredFile): string[] {
  const plain = withoutVersions(path);
  const folder = plain.slice(0, plain.lastIndexOf('/') + 1);
  return [`${digest}`, path, plain, nameOf(path), nameOf(plain), folder + stemOf(nameOf(plain))].map(
    (key, rank) => `${rank} ${key}`,
  );
}

export class Ancestors {
  readonly #byKey = new Map<string, TarredFile[]>();

  constructor(oldFiles: Iterable<TarredFile>) {
    for (const file of oldFiles) {
      for (const key of keysOf(file)) {
        const files = this.#byKey.get(key) ?? [];
        if (files.length < MAX_CANDIDATES) files.push(file);
        this.#byKey.set(key, files);
      }
    }
  }

  of(file: TarredFile): TarredFile | undefined {
    // The same path wins a tie, since the delta has just spelt it out in the file's header.
    const distance = (old: TarredFile) => (old.path === file.path ? -1 : Math.abs(old.size - file.size));
    const candidates = keysOf(file).map((key) => this.#byKey.get(key));
    const samePath = candidates[1]?.[0];
    if (samePath?.digest === file.digest) return samePath;
    return candidates.find(Boolean)?.reduce((best, old) => (distance(old) < distance(best) ? old : best));
  }
}
