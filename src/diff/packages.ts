import type { ByteString } from '../io/tar/entry.ts';
import { compareText } from '../io/text.ts';
import type { FileRecord } from './file-record.ts';
import { showBytes } from './names.ts';
import type { PackageChange } from './result.ts';

export type Side = 'a' | 'b';

const MAX_DATABASE_FILE_BYTES = 16 * 1024 * 1024;
const MAX_DATABASE_BYTES = 64 * 1024 * 1024;

/** `info/` is dpkg's own; `status.d/` is what distroless images have in its place. */
const DATABASE_FILE = /^var\/lib\/dpkg\/(status|info\/[^/]+\.list|status\.d\/[^/]+)$/;
const ABOUT_PACKAGE = /^var\/lib\/dpkg\/(?:info\/([^/:]+)(?::[^/]+)?\.[a-z0-9_]+|status\.d\/([^/]+?)(?:\.md5sums)?)$/;
const MERGED_INTO_USR = /^(?=(bin|sbin|lib|lib32|lib64|libx32)\/)/;

/** Lenient on purpose: a damaged database is a difference to show, not a reason to stop. */
function addVersions(status: ByteString, versions: Map<string, string>): void {
  for (const paragraph of status.split('\n\n')) {
    const field = (pattern: RegExp) => pattern.exec(paragraph)?.[1];
    const [name, version] = [field(/^Package: (\S+)/m), field(/^Version: (\S+)/m)];
    const isGone = /^Status: \S+ \S+ (not-installed|config-files)/m.test(paragraph);
    if (name && version && !isGone) versions.set(showBytes(name), showBytes(version));
  }
}

/** dpkg's records, picked up from the layers as they pass. */
export class PackageDatabase {
  readonly #files = { a: new Map<ByteString, Kept>(), b: new Map<ByteString, Kept>() };
  #bytes = 0;

  wants({ path, size }: FileRecord): boolean {
    return size <= MAX_DATABASE_FILE_BYTES && this.#bytes + size <= MAX_DATABASE_BYTES && DATABASE_FILE.test(path);
  }

  /** Keeps a file if it is one of dpkg's. Of several with one path, the topmost counts. */
  take(records: Partial<Record<Side, FileRecord>>, bytes: Buffer): void {
    let text: ByteString | undefined;
    for (const side of ['a', 'b'] as const) {
      const record = records[side];
      if (!record || !this.wants(record) || record.layer < (this.#files[side].get(record.path)?.layer ?? 0)) continue;
      text ??= bytes.toString('latin1');
      this.#files[side].set(record.path, { layer: record.layer, text });
    }
    this.#bytes += text?.length ?? 0;
  }

  /** Undefined unless both sides' records were seen, since one side's alone would list every package as changed. */
  versionChanges(): PackageChange[] | undefined {
    const [a, b] = [this.#versions('a'), this.#versions('b')];
    if (a.size === 0 || b.size === 0) return undefined;
    return [...new Set([...a.keys(), ...b.keys()])]
      .filter((name) => a.get(name) !== b.get(name))
      .sort(compareText)
      .map((name) => ({ name, a: a.get(name), b: b.get(name) }));
  }

  /** The package of each path that exactly one package lists. */
  ownersOf(paths: ByteString[]): Map<ByteString, string | undefined> {
    const owners = new Map(paths.map((path) => [path, packageDescribedBy(path)]));
    const shared = new Set<ByteString>();
    for (const [file, { text }] of paths.length > 0 ? [...this.#files.a, ...this.#files.b] : []) {
      if (!/\.(list|md5sums)$/.test(file)) continue;
      const name = packageDescribedBy(file);
      for (const [, listed = ''] of text.matchAll(/^(?:\/|[0-9a-f]{32} +)(.+)$/gm)) {
        const path = owners.has(listed) ? listed : listed.replace(MERGED_INTO_USR, 'usr/');
        if (!owners.has(path)) continue;
        if ((owners.get(path) ?? name) !== name) shared.add(path);
        owners.set(path, name);
      }
    }
    for (const path of shared) owners.delete(path);
    return owners;
  }

  #versions(side: Side): Map<string, string> {
    const versions = new Map<string, string>();
    for (const [path, { text }] of this.#files[side]) if (!/\.(list|md5sums)$/.test(path)) addVersions(text, versions);
    return versions;
  }
}

interface Kept {
  layer: number;
  text: ByteString;
}

function packageDescribedBy(path: ByteString): string | undefined {
  const [, info, distroless] = ABOUT_PACKAGE.exec(path) ?? [];
  const name = info ?? distroless;
  return name && showBytes(name);
}
