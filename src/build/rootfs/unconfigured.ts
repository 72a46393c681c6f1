// What an image without scripts still needs: a dpkg database, so that scanners see its packages, and a few basics.
import { toByteString } from '../../io/tar/entry.ts';
import type { UnpackedPackage } from '../unpack.ts';
import { directoryNode, type FileNode, type FileTree, fileNode } from './tree.ts';

const DATABASE = 'var/lib/dpkg';
const BASIC_ACCOUNTS = {
  passwd: 'root:*:0:0:root:/root:/usr/sbin/nologin\nnobody:*:65534:65534:nobody:/nonexistent:/usr/sbin/nologin\n',
  group: 'root:*:0:\nnogroup:*:65534:\n',
};

function put(tree: FileTree, path: string, node: FileNode): void {
  tree.put(tree.resolve(path, { followLast: false }), node, 'the image');
}

function statusParagraph({ name, controlText }: UnpackedPackage): string {
  const fields = controlText
    .trim()
    .split(/\n(?![ \t])/)
    .filter((field) => !/^(package:|status:|#|$)/i.test(field));
  return [`Package: ${name}`, 'Status: install ok installed', ...fields, '', ''].join('\n');
}

export function addDpkgDatabase(tree: FileTree, packages: UnpackedPackage[]): void {
  put(tree, `${DATABASE}/status`, fileNode(toByteString(packages.map(statusParagraph).join(''))));
  put(tree, `${DATABASE}/info/format`, fileNode('1\n'));
  put(tree, `${DATABASE}/updates`, directoryNode());
  for (const { name, field, files, controlFiles } of packages) {
    const qualified = field('Multi-Arch') === 'same' ? `${name}:${field('Architecture')}` : name;
    const stem = `${DATABASE}/info/${toByteString(qualified.replaceAll('/', '_'))}`;
    put(tree, `${stem}.list`, fileNode([...files.keys()].map((path) => `/${path || '.'}\n`).join('')));
    const md5sums = controlFiles.get('md5sums')?.content;
    if (md5sums) put(tree, `${stem}.md5sums`, fileNode(md5sums));
  }
}

/** What base-passwd's and base-files' scripts would have made. */
export function addBasics(tree: FileTree): void {
  for (const [name, basic] of Object.entries(BASIC_ACCOUNTS)) {
    const master = tree.get(`usr/share/base-passwd/${name}.master`)?.content;
    if (!tree.has(`etc/${name}`)) put(tree, `etc/${name}`, fileNode(master ?? basic));
  }
  if (!tree.has('tmp')) put(tree, 'tmp', directoryNode(0o1777));
}
