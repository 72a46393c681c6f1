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

export interface Layer {
  name: string;
  entries: { header: TarHeader; content?: Content | undefined }[];
}

type Members = Map<ByteString, FileNode>;

const PLAIN_FOLDER = directoryNode();

function addParents(members: Members, folderAt: (path: ByteString) => FileNode): void {
  // A Map's iterator also visits what is added on the way.
  for (const path of members.keys()) {
    const parent = parentOf(path);
    if (parent !== '' && !members.has(parent)) members.set(parent, folderAt(parent));
  }
}

export function entriesOf(members: Members): Layer['entries'] {
  const firstName = new Map<FileNode, ByteString>();
  return [...members.keys()].sort().map((path) => {
    const node = members.get(path) as FileNode;
    const linkTarget = firstName.get(node);
    if (linkTarget) return { header: { ...headerOf(path, node), type: 'hardlink', size: 0, linkTarget } };
    if (node.type === 'file') firstName.set(node, path);
    return { header: headerOf(path, node), content: node.content };
  });
}

/**
 * Every file is in exactly one layer, so there are no whiteouts. Below the top, folders are plain whatever they are in
 * the end, since another package may have a say in that; the top layer has the empty and the unusual ones.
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
      return { name, entries: entriesOf(members) };
    });
}
