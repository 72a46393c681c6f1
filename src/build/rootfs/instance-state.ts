// From packer format 2 on, removes state that scripts create for one installation and that differs on every run. This
// runs in addition to `normalize`.
import { type ByteString, fromByteString } from '../../io/tar/entry.ts';
import { normalizeBerkeleyDb } from './berkeley-db.ts';
import { readSmallContent } from './content.ts';
import type { PathTest } from './exclude.ts';
import { isLualatexFormat, normalizeLuatexFormat } from './luatex-format.ts';
import { type FileTree, GENERATED, rewritten } from './tree.ts';

const MAX_EDITED_BYTES = 64 * 1024 * 1024;

/** The state of processes that have ended. */
const REMOVED = [/^run\/.+\.pid$/];

type Edit = (bytes: Buffer, path: ByteString) => Buffer | undefined | Promise<Buffer | undefined>;

/** Some databases call their journal a log, and that one is not text. */
const emptyIfText: Edit = (bytes) => (bytes.includes(0) ? undefined : Buffer.alloc(0));

const EDITED: [RegExp, Edit][] = [
  [/^var\/.+\.log$/, emptyIfText],
  [/\.fmt$/, normalizeLuatexFormat],
  [/^(etc|var)\/|\.db$/, normalizeBerkeleyDb],
];

/**
 * A database server's data folder is recognised by a marker file. The folder holds the server's identity, which no two
 * servers may share.
 */
const DATA_FOLDERS = [
  { marker: /^(.+)\/global\/pg_control$/, server: 'PostgreSQL', cure: 'initdb' },
  { marker: /^(.+)\/aria_log_control$/, server: 'MariaDB', cure: 'mariadb-install-db' },
];

function emptyDataFolders(tree: FileTree, isKept: PathTest): string[] {
  const found = [...tree].flatMap(([path, { origin }]) =>
    DATA_FOLDERS.flatMap(({ marker, ...kind }) => {
      const folder = origin === GENERATED && !isKept(path) && marker.exec(path)?.[1];
      return folder ? [{ folder, ...kind }] : [];
    }),
  );
  return found
    .map(({ folder, server, cure }) => {
      tree.prune((path, node) => node.origin === GENERATED && path.startsWith(`${folder}/`) && !isKept(path));
      const name = `/${fromByteString(folder)}`;
      return `Emptied ${name}, since every copy of the image would be the same ${server} server. Run ${cure} when it starts.`;
    })
    .sort();
}

async function removeLualatexFormats(tree: FileTree, isKept: PathTest): Promise<string[]> {
  const removed: string[] = [];
  for (const [path, { origin, content }] of tree) {
    if (!path.endsWith('.fmt') || origin !== GENERATED || !content || isKept(path)) continue;
    if (content.size > MAX_EDITED_BYTES || !isLualatexFormat(await readSmallContent(content, path))) continue;
    tree.delete(path);
    removed.push(`/${fromByteString(path)}`);
  }
  if (removed.length === 0) return [];
  return [
    `Removed ${removed.sort().join(', ')}, which no two runs make alike. TeX makes a format in $HOME when it is first used.`,
  ];
}

/** Returns warnings for what a user would miss. */
export async function removeInstanceState(tree: FileTree, isKept: PathTest): Promise<string[]> {
  const warnings = [...emptyDataFolders(tree, isKept), ...(await removeLualatexFormats(tree, isKept))];
  for (const [path, node] of tree) {
    const { origin, content } = node;
    if (origin !== GENERATED || !content || content.size > MAX_EDITED_BYTES || isKept(path)) continue;
    if (REMOVED.some((rule) => rule.test(path))) {
      tree.delete(path);
      continue;
    }
    const edit = EDITED.find(([pattern]) => pattern.test(path))?.[1];
    const edited = edit && content.size > 0 && (await edit(await readSmallContent(content, path), path));
    if (edited) tree.set(path, rewritten(node, edited));
  }
  return warnings;
}
