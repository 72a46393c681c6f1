// Removes or rewrites what differs between two runs of the same scripts. Shipped and copied files are never touched.
import type { ByteString } from '../../io/tar/entry.ts';
import { FIXED_DAY } from './accounts.ts';
import { readSmallContent } from './content.ts';
import { normalizeKeystore } from './java-keystore.ts';
import { type FileNode, type FileTree, fileNode, GENERATED, rewritten, symlinkNode } from './tree.ts';

const REMOVED = [
  /^(var\/)?tmp\//,
  /^root\/\.cache(\/|$)/,
  /^var\/log\/(dpkg|alternatives|fontconfig|bootstrap)\.log$/,
  /^var\/log\/apt\/[^/]+$/,
  // Caches that their programs do without, or make again.
  /^var\/cache\/(ldconfig\/aux-cache|apt\/[^/]+\.bin|man\/.+)$/,
  /^usr\/lib\/jvm\/.+\/classes[^/]*\.jsa$/,
  /\/fonts\/(.+\/)?\.uuid$/,
  // Backups.
  /^var\/(lib\/dpkg|cache\/debconf)\/[^/]+-old$/,
  /^etc\/(passwd|group|shadow|gshadow|subuid|subgid)-$/,
  // Secrets, which every copy of the image would share.
  /^etc\/ssh\/ssh_host_\w+_key(\.pub)?$/,
  /^etc\/ssl\/(certs|private)\/ssl-cert-snakeoil\.(pem|key)$/,
  /^var\/lib\/systemd\/(random-seed|credential\.secret)$/,
];

/** OpenSSL's hash link to the certificate that is removed above. */
const isSnakeOilLink = (node: FileNode) => node.linkTarget === 'ssl-cert-snakeoil.pem';

function withFixedDays(shadow: Buffer): Buffer {
  // A last-change day of zero forces a password change, so it is kept.
  return Buffer.from(shadow.toString('latin1').replace(/^([^:\n]*:[^:\n]*:)[1-9]\d*:/gm, `$1${FIXED_DAY}:`), 'latin1');
}

const EDITED: [RegExp, (bytes: Buffer) => Buffer | undefined][] = [
  [/^etc\/shadow$/, withFixedDays],
  [/^etc\/ssl\/certs\/java\/cacerts$/, normalizeKeystore],
];
const EMPTIED = /^(var\/log\/.+|etc\/machine-id)$/;

/**
 * A .pyc file records its source's modification time, which must match the source's time in the image. `timesSeen`
 * holds the sources' times during the build. Only bytecode that matched them is updated, so stale bytecode stays stale.
 */
async function retimeBytecode(tree: FileTree, path: ByteString, node: FileNode, timesSeen: Map<ByteString, number>) {
  const [, folder, name] = /^(.*)__pycache__\/([^/]+?)\.[^./]+(?:\.opt-\d)?\.pyc$/.exec(path) ?? [];
  const sourcePath = tree.resolve(`${folder}${name}.py`, { followLast: true });
  const [source, timeSeen] = [tree.get(sourcePath), timesSeen.get(sourcePath)];
  if (!node.content || !source || timeSeen === undefined || timeSeen === source.mtime) return;
  const bytes = await readSmallContent(node.content, path);
  const isCheckedByTime = bytes.length >= 16 && bytes.readUInt32LE(4) === 0;
  if (!isCheckedByTime || bytes.readUInt32LE(8) !== timeSeen >>> 0) return;
  bytes.writeUInt32LE(source.mtime >>> 0, 8);
  tree.set(path, rewritten(node, bytes));
}

export async function normalize(tree: FileTree, timesSeen: Map<ByteString, number>): Promise<void> {
  const varies = (path: ByteString, node: FileNode) => isSnakeOilLink(node) || REMOVED.some((rule) => rule.test(path));
  tree.prune((path, node) => node.origin === GENERATED && varies(path, node));
  for (const [path, node] of tree) {
    if (node.origin !== GENERATED || !node.content) continue;
    const edit = EDITED.find(([pattern]) => pattern.test(path))?.[1];
    const edited = edit?.(await readSmallContent(node.content, path));
    if (edited) tree.set(path, rewritten(node, edited));
    else if (EMPTIED.test(path)) tree.set(path, rewritten(node, Buffer.alloc(0)));
    else if (path.endsWith('.pyc')) await retimeBytecode(tree, path, node, timesSeen);
    else if (path === 'var/lib/dbus/machine-id') {
      tree.set(path, symlinkNode('/etc/machine-id'));
      if (!tree.has('etc/machine-id')) tree.put('etc/machine-id', fileNode('', 0o444), 'the image');
    }
  }
}
