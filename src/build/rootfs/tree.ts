// An image's file system, as a table. Nothing is unpacked on the host, so no name or link can reach the host's files,
// and owners, modes and case survive on any OS without root.
import { invalid } from '../../io/errors.ts';
import { type ByteString, fromByteString, type TarHeader } from '../../io/tar/entry.ts';
import { FIXED_TIME } from '../format.ts';
import { type Content, contentOf, readSmallContent } from './content.ts';

export const MAX_FILES = 2_000_000;
const MAX_PATH_BYTES = 4096;
const MAX_LINKS_FOLLOWED = 40;
const CAPABILITY = 'security.capability';

// Origins other than a source package. No package can have these names.
export const FROM_SPEC = '(spec)';
export const GENERATED = '(generated)';

/** An inode: paths that share one node are hard links. */
export interface FileNode extends Omit<TarHeader, 'path' | 'size' | 'userName' | 'groupName'> {
  content?: Content;
  /** The source package that ships it exactly so, else `FROM_SPEC` or `GENERATED`. It decides the layer. */
  origin: string;
}

const COMMON = { uid: 0, gid: 0, mtime: FIXED_TIME, origin: GENERATED };

export const directoryNode = (mode = 0o755): FileNode => ({ ...COMMON, type: 'directory', mode });
export const symlinkNode = (linkTarget: ByteString): FileNode => ({
  ...COMMON,
  type: 'symlink',
  mode: 0o777,
  linkTarget,
});

export function fileNode(content: Content | ByteString, mode = 0o644): FileNode {
  const stored = typeof content === 'string' ? contentOf(Buffer.from(content, 'latin1')) : content;
  return { ...COMMON, type: 'file', mode, content: stored };
}

/** Converts a file capability from revision 3 to 2. Revision 3 adds the id of the user who ran a rootless engine. */
function portableCapability(value: ByteString): ByteString {
  return value.length === 24 && value[3] === '\x03' ? `${value.slice(0, 3)}\x02${value.slice(4, 20)}` : value;
}

/**
 * Of extended attributes only capabilities are kept: engines disagree on the others, and SELinux labels are the host's.
 */
export function nodeOf(header: TarHeader, content: Content | undefined, origin: string): FileNode {
  const { type, uid, gid } = header;
  const mode = type === 'symlink' ? 0o777 : header.mode & 0o7777;
  const node: FileNode = { type, mode, uid, gid, mtime: type === 'directory' ? FIXED_TIME : header.mtime, origin };
  const capability = header.xattrs?.get(CAPABILITY);
  if (capability) node.xattrs = new Map([[CAPABILITY, portableCapability(capability)]]);
  if (content) node.content = content;
  if (type === 'symlink') node.linkTarget = header.linkTarget;
  if (header.deviceMajor !== undefined) node.deviceMajor = header.deviceMajor;
  if (header.deviceMinor !== undefined) node.deviceMinor = header.deviceMinor;
  return node;
}

export function headerOf(path: ByteString, { content, origin: _origin, ...fields }: FileNode): TarHeader {
  return { ...fields, path: fields.type === 'directory' ? `${path}/` : path, size: content?.size ?? 0 };
}

/** Whether two nodes differ in nothing but time and origin. */
export function isSameFile(a: FileNode, b: FileNode): boolean {
  return (
    a.type === b.type &&
    a.mode === b.mode &&
    a.uid === b.uid &&
    a.gid === b.gid &&
    a.content?.digest === b.content?.digest &&
    a.linkTarget === b.linkTarget &&
    a.xattrs?.get(CAPABILITY) === b.xattrs?.get(CAPABILITY)
  );
}

export const parentOf = (path: ByteString): ByteString => path.slice(0, Math.max(0, path.lastIndexOf('/')));
const namesOf = (path: ByteString) => path.split('/').filter((name) => name !== '' && name !== '.');

export function badPath(source: string, path: ByteString, problem: string) {
  return invalid('BAD_IMAGE_PATH', `${source}: "${fromByteString(path).slice(0, 300)}" ${problem}`);
}

/** A path as the tree keeps it: no leading slash, no dots. The root is the empty string. */
export function cleanPath(path: ByteString, source: string): ByteString {
  const names = namesOf(path);
  if (names.includes('..')) throw badPath(source, path, 'leaves the root of the image');
  if (path.length > MAX_PATH_BYTES || path.includes('\0')) throw badPath(source, path, 'is not a possible path');
  return names.join('/');
}

export class FileTree extends Map<ByteString, FileNode> {
  /** Follows links as the kernel would inside the image, where `..` stops at the root. */
  resolve(path: ByteString, { followLast }: { followLast: boolean }): ByteString {
    const pending = namesOf(path).reverse();
    let resolved = '';
    let followed = 0;
    for (let name = pending.pop(); name !== undefined; name = pending.pop()) {
      const next = name === '..' ? parentOf(resolved) : `${resolved}${resolved && '/'}${name}`;
      const target = this.get(next)?.linkTarget;
      if (target === undefined || (pending.length === 0 && !followLast)) {
        resolved = next;
        continue;
      }
      if (++followed > MAX_LINKS_FOLLOWED) throw badPath('the image', path, 'leads into a loop of links');
      if (target.startsWith('/')) resolved = '';
      pending.push(...namesOf(target).reverse());
    }
    return resolved;
  }

  /** Puts a node at a resolved path, and makes the folders above it. `source` is named in errors. */
  put(path: ByteString, node: FileNode, source: string): void {
    // An engine would read this name as a whiteout, which deletes a file of a lower layer.
    if (/(^|\/)\.wh\./.test(path)) throw badPath(source, path, 'has a name that layers reserve');
    if (path.length > MAX_PATH_BYTES) throw badPath(source, path, 'is not a possible path');
    if (this.size >= MAX_FILES) throw invalid('TOO_LARGE', `${source}: the image has more than ${MAX_FILES} files`);
    if (node.type !== 'directory' && (path === '' || this.get(path)?.type === 'directory')) {
      throw badPath(source, path, 'is a folder already');
    }
    if (path === '') return;
    for (let parent = parentOf(path); parent !== ''; parent = parentOf(parent)) {
      const above = this.get(parent);
      if (above?.type === 'directory') break;
      if (above) throw badPath(source, path, `lies below ${fromByteString(parent)}, which is not a folder`);
      this.set(parent, directoryNode());
    }
    this.set(path, node);
  }

  /** Removes what `test` picks, but no folder that still holds something. */
  prune(test: (path: ByteString, node: FileNode) => boolean): void {
    const holdsSomething = new Set<ByteString>();
    // In reverse order, what a folder holds comes before the folder.
    for (const path of [...this.keys()].sort().reverse()) {
      if (!holdsSomething.has(path) && test(path, this.get(path) as FileNode)) this.delete(path);
      else holdsSomething.add(parentOf(path));
    }
  }
}

export async function readText(tree: FileTree, path: ByteString): Promise<ByteString | undefined> {
  const content = tree.get(path)?.content;
  return content && (await readSmallContent(content, path)).toString('latin1');
}

/** A copy of the node with new content. It counts as generated, whichever package shipped it. */
export function rewritten(node: FileNode, bytes: Uint8Array): FileNode {
  return { ...node, content: contentOf(bytes), mtime: FIXED_TIME, origin: GENERATED };
}
