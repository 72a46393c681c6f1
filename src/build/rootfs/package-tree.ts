// The files of packages, laid out as dpkg would lay them out.
import { relatedNames, type UnpackedPackage } from '../unpack.ts';
import { directoryNode, FileTree, symlinkNode } from './tree.ts';

const MERGED_FOLDERS = ['bin', 'sbin', 'lib', 'lib32', 'lib64', 'libx32', 'libo32'];
const ALWAYS_MERGED = ['bin', 'sbin', 'lib'];
const SOURCE = 'merged /usr';

/** Links `/bin`, `/lib` and the like into `/usr`, before any package can create them as folders. */
function mergeUsr(tree: FileTree, packages: UnpackedPackage[]): void {
  const used = new Set(ALWAYS_MERGED);
  for (const { files } of packages) {
    for (const [path] of files) used.add(path.replace(/^usr\//, '').split('/', 1)[0] ?? '');
  }
  for (const name of MERGED_FOLDERS.filter((folder) => used.has(folder))) {
    tree.put(`usr/${name}`, directoryNode(), SOURCE);
    tree.put(name, symlinkNode(`usr/${name}`), SOURCE);
  }
}

/** base-files comes first, since it sets the modes of the shared folders. */
const baseFilesFirst = (packages: UnpackedPackage[]) =>
  packages.toSorted((a, b) => Number(b.name === 'base-files') - Number(a.name === 'base-files'));

export function packageTree(packages: UnpackedPackage[]): FileTree {
  const tree = new FileTree();
  const owners = new Map<string, UnpackedPackage>();
  mergeUsr(tree, packages);
  for (const shipper of baseFilesFirst(packages)) {
    for (const [name, node] of shipper.files) {
      const path = tree.resolve(name, { followLast: node.type === 'directory' });
      const present = tree.get(path);
      // dpkg never replaces a folder with a link, or a link to a folder with a folder.
      if (present?.type === 'directory' && node.type !== 'file') continue;
      if (node.type === 'symlink' && MERGED_FOLDERS.includes(path) && present) continue;
      const owner = owners.get(path);
      if (owner && relatedNames(owner, 'Replaces').includes(shipper.name)) continue;
      tree.put(path, node, `the package ${shipper.name}`);
      owners.set(path, shipper);
    }
  }
  return tree;
}
