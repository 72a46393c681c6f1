// Reads the flat tar of a container's file system, and tells what was put there from what was generated.
import type { Context } from '../../io/context.ts';
import type { ByteString } from '../../io/tar/entry.ts';
import { FIXED_TIME } from '../format.ts';
import { listTar } from './tar-files.ts';
import { type FileNode, FileTree, GENERATED, isSameFile } from './tree.ts';

const SOURCE = "the container's file system";

/** Engines mount files of their own here, or leave markers. */
export const ENGINE_PATHS =
  /^(\.dockerenv|run\/\.containerenv|etc\/(hostname|hosts|resolv\.conf)|(dev|proc|sys)\/.+|run\/secrets(\/.*)?)$/s;

export interface Rootfs {
  tree: FileTree;
  /** The times that Python sources had in the tar. */
  timesSeen: Map<ByteString, number>;
}

/** A file that no script changed keeps its origin. A file whose content is unchanged keeps its modification time. */
function settle(found: FileNode, known: FileNode | undefined): FileNode {
  if (known && isSameFile(found, known)) return { ...known };
  const isSameContent = known?.content && known.content.digest === found.content?.digest;
  return { ...found, mtime: isSameContent ? known.mtime : FIXED_TIME };
}

/** `expected` is what was put into the container. The tree's contents point into `tarFile`. */
export async function readRootfs(tarFile: string, expected: FileTree, context: Context): Promise<Rootfs> {
  const tree = new FileTree();
  const timesSeen = new Map<ByteString, number>();
  const inodes = new Map<FileNode, { known: FileNode | undefined; settled: FileNode }>();
  for (const [path, found] of await listTar(tarFile, GENERATED, SOURCE, context)) {
    if (ENGINE_PATHS.test(path)) continue;
    if (path.endsWith('.py')) timesSeen.set(path, found.mtime);
    const known = expected.get(path);
    const inode = inodes.get(found) ?? { known, settled: settle(found, known) };
    inodes.set(found, inode);
    // A script made this hard link. The outcome must not depend on which of the names an engine lists first.
    if (inode.known !== known) Object.assign(inode.settled, { origin: GENERATED, mtime: FIXED_TIME });
    tree.put(path, inode.settled, SOURCE);
  }
  for (const [path, node] of expected) if (ENGINE_PATHS.test(path)) tree.put(path, node, SOURCE);
  return { tree, timesSeen };
}
