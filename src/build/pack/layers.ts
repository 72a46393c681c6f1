import type { ByteString, TarHeader } from '../../io/tar/entry.ts';
import type { Content } from '../rootfs/content.ts';
import {
  directoryNode,
  type FileNode,
  type FileTree,
  GENERATED,
  headerOf,
  isSameFile,
  parentOf,
} from '../rootfs/tree.ts';
import type { LayerPlan } from './layer-plan.ts';

/** Paths that share a node are hard links. No node may change from here on: it is read to fingerprint, then to pack. */
export type Members = Map<ByteString, FileNode>;

export interface Layer {
  name: string;
  members: Members;
}

export interface Entry {
  header: TarHeader;
  content?: Content | undefined;
}

const PLAIN_FOLDER = directoryNode();

function addParents(members: Members, folderAt: (path: ByteString) => FileNode): void {
  // A Map's iterator also visits what is added on the way.
  for (const path of members.keys()) {
    const parent = parentOf(path);
    if (parent !== '' && !members.has(parent)) members.set(parent, folderAt(parent));
  }
}

/** Yields the entries in tar order, one at a time. Holding every header would double the file table's memory. */
export function* entriesOf(members: Members): Generator<Entry> {
  const firstName = new Map<FileNode, ByteString>();
  for (const path of [...members.keys()].sort()) {
    const node = members.get(path) as FileNode;
    const linkTarget = firstName.get(node);
    if (linkTarget) {
      yield { header: { ...headerOf(path, node), type: 'hardlink', size: 0, linkTarget } };
      continue;
    }
    if (node.type === 'file') firstName.set(node, path);
    yield { header: headerOf(path, node), content: node.content };
  }
}

/**
 * Every file is in exactly one layer, so there are no whiteouts. In the lower layers every folder has the default mode
 * and owner, since its final ones may depend on another package. The top layer holds the folders that are empty or have
 * other attributes.
 */
export function splitIntoLayers(tree: FileTree, plan: LayerPlan): Layer[] {
  const layers = new Map<string, Members>(plan.names.map((name) => [name, new Map()]));
  const homes = new Map<FileNode, string>();
  const filled = new Set<ByteString>();
  for (const path of [...tree.keys()].sort()) {
    const node = tree.get(path) as FileNode;
    filled.add(parentOf(path));
    if (node.type === 'directory') continue;
    // Hard links cannot cross layers.
    const home = homes.get(node) ?? plan.layerOf(path, node.origin);
    homes.set(node, home);
    layers.get(home)?.set(path, node);
  }
  const top = layers.get(GENERATED) as Members;
  for (const [path, node] of tree) {
    if (node.type === 'directory' && !(filled.has(path) && isSameFile(node, PLAIN_FOLDER))) top.set(path, node);
  }
  return [...layers]
    .filter(([, members]) => members.size > 0 || members === top)
    .map(([name, members]) => {
      addParents(members, (path) => (members === top && tree.get(path)) || PLAIN_FOLDER);
      return { name, members };
    });
}
