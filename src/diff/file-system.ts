import { invalid } from '../io/errors.ts';
import type { ByteString } from '../io/tar/entry.ts';
import type { FileRecord } from './file-record.ts';
import { MAX_ENTRIES } from './layer-reader.ts';
import { showPath } from './names.ts';

export const WHITEOUT = '.wh.';
export const OPAQUE = '.wh..wh..opq';
const MAX_LINKS_FOLLOWED = 40;

export interface FileNode {
  record: FileRecord;
  /** The layer that put it here. */
  layer: number;
  children?: Map<ByteString, FileNode>;
  /** Shared by the names of one hard-linked file. */
  names?: ByteString[];
}

const IMPLIED_FOLDER: FileRecord = {
  ...{ path: '', spelling: '', layer: 0, index: 0, type: 'directory', size: 0, mode: 0o755, uid: 0, gid: 0 },
  ...{ ownerName: '', mtime: undefined, otherTimes: '', link: '', device: '', xattrs: '', pax: '', format: '' },
  ...{ content: '', text: undefined },
};

export function split(path: ByteString): [folder: ByteString, name: ByteString] {
  const slash = path.lastIndexOf('/');
  return [path.slice(0, Math.max(slash, 0)), path.slice(slash + 1)];
}

/** The files that a container would see, as an overlay of the layers gives them. */
export class FileSystem {
  readonly root: FileNode = { record: IMPLIED_FOLDER, layer: 0, children: new Map() };
  #impliedFolders = 0;

  /** Whiteouts go first wherever they stand in the tar, since they hide only what lower layers hold. */
  apply(layer: number, records: FileRecord[]): void {
    const isWhiteout = ({ path }: FileRecord) => split(path)[1].startsWith(WHITEOUT);
    for (const { path } of records.filter(isWhiteout)) {
      const [folder, name] = split(path);
      const children = this.#folder(folder, layer, false)?.children;
      if (name === OPAQUE) children?.clear();
      else children?.delete(name.slice(WHITEOUT.length));
    }
    for (const record of records) {
      if (isWhiteout(record)) this.#folder(split(record.path)[0], layer, true);
      else this.#put(record, layer);
    }
  }

  #put(record: FileRecord, layer: number): void {
    const [folder, name] = split(record.path);
    if (name === '' || name === '..') {
      const named = this.#folder(record.path, layer, true);
      if (named && record.type === 'directory') named.record = record;
      return;
    }
    const siblings = this.#folder(folder, layer, true)?.children;
    if (record.type === 'directory') {
      siblings?.set(name, { record, layer, children: siblings.get(name)?.children ?? new Map() });
    } else siblings?.set(name, record.type === 'hardlink' ? this.#link(record, layer) : { record, layer });
  }

  /** A hard link keeps the bytes that its target had then, whatever happens to the target later. */
  #link(record: FileRecord, layer: number): FileNode {
    const [folder, name] = split(record.link);
    const target = this.#folder(folder, layer, false)?.children?.get(name);
    if (!target || target.children) return { record, layer };
    target.names ??= [];
    // Engines apply the link's own mode and owner too, so those stay in view.
    const { type, size, content, text, link, device, xattrs } = target.record;
    const both = [...new Set([xattrs, record.xattrs])].filter(Boolean).join(' ');
    const merged = { ...record, type, size, content, text, link, device, xattrs: both };
    return { record: merged, layer, names: target.names };
  }

  /** A layer is unpacked on its own: it follows its own links, and a folder in it covers a lower layer's link. */
  #folder(path: ByteString, layer: number, create: boolean): FileNode | undefined {
    let trail = [this.root];
    const names = path.split('/').reverse();
    for (let name = names.pop(), links = 0; name !== undefined; name = names.pop()) {
      if (name === '..' && trail.length > 1) trail.pop();
      if (name === '' || name === '.' || name === '..') continue;
      const siblings = trail.at(-1)?.children;
      let node = siblings?.get(name);
      if (node?.record.type === 'symlink' && node.layer === layer) {
        if (++links > MAX_LINKS_FOLLOWED) throw invalid('BAD_TAR', `${showPath(path)} is behind a loop of links`);
        if (node.record.link.startsWith('/')) trail = [this.root];
        names.push(...node.record.link.split('/').reverse());
        continue;
      }
      if (!node?.children) {
        if (!create) return undefined;
        if (++this.#impliedFolders > MAX_ENTRIES)
          throw invalid('TOO_LARGE', `an image has over ${MAX_ENTRIES} folders`);
        node = { record: IMPLIED_FOLDER, layer, children: new Map() };
        siblings?.set(name, node);
      }
      trail.push(node);
    }
    return trail.at(-1);
  }
}

/** Visits every path of two trees, a folder before what is in it, by name. */
export function walkBoth(
  a: FileNode | undefined,
  b: FileNode | undefined,
  visit: (path: ByteString, a: FileNode | undefined, b: FileNode | undefined) => void,
): void {
  const stack = [{ path: '', a, b }];
  for (let next = stack.pop(); next; next = stack.pop()) {
    visit(next.path, next.a, next.b);
    const [left, right] = [next.a?.children, next.b?.children];
    if (!left && !right) continue;
    for (const name of [...new Set([...(left?.keys() ?? []), ...(right?.keys() ?? [])])].sort().reverse()) {
      stack.push({ path: next.path ? `${next.path}/${name}` : name, a: left?.get(name), b: right?.get(name) });
    }
  }
}
