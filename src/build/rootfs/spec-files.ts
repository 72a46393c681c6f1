// What image.toml adds to the packages: users, folders, copies, downloads and links.
import { posix } from 'node:path';
import { streamFile } from '../../io/files.ts';
import { collect } from '../../io/streams.ts';
import { type ByteString, toByteString } from '../../io/tar/entry.ts';
import type { CopiedFile } from '../source-files.ts';
import type { ImageSource, ImageSpec } from '../spec.ts';
import { Accounts, homeOf } from './accounts.ts';
import type { Content } from './content.ts';
import { directoryNode, type FileNode, type FileTree, FROM_SPEC, fileNode, symlinkNode } from './tree.ts';

const SOURCE = 'image.toml';

export type FileOnHost = Extract<Content, { file: string }>;

export interface Download {
  request: ImageSpec['download'][number];
  content: FileOnHost;
}

/** The mode is chosen from the file's content, since a checkout on Windows or from npm has no executable bit. */
async function modeFor({ file }: FileOnHost): Promise<number> {
  const start = (await collect(streamFile(file, 0, 4), 4, file)).toString('latin1');
  return start.startsWith('#!') || start === '\x7fELF' ? 0o755 : 0o644;
}

class Additions {
  readonly added = new Map<ByteString, FileNode>();
  readonly #tree: FileTree;
  readonly #accounts: Accounts;

  constructor(tree: FileTree, accounts: Accounts) {
    this.#tree = tree;
    this.#accounts = accounts;
  }

  existing(path: string): FileNode | undefined {
    const resolved = this.#tree.resolve(toByteString(path), { followLast: true });
    return resolved === '' ? directoryNode() : this.#tree.get(resolved);
  }

  put(path: string, node: FileNode, owner?: string): void {
    const resolved = this.#tree.resolve(toByteString(path), { followLast: node.type === 'directory' });
    this.keep(resolved, { ...node, ...this.#accounts.ownerOf(owner), origin: FROM_SPEC });
  }

  keep(path: ByteString, node: FileNode): void {
    this.#tree.put(path, node, SOURCE);
    if (path !== '') this.added.set(path, node);
  }

  /** As `cp` has it, a file goes into a destination that is a folder. */
  async putFile(name: string, content: FileOnHost, { to, mode, owner }: Destination): Promise<void> {
    const intoFolder = to.endsWith('/') || this.existing(to)?.type === 'directory';
    this.put(intoFolder ? `${to}/${name}` : to, fileNode(content, mode ?? (await modeFor(content))), owner);
  }

  async putCopy(copy: ImageSpec['copy'][number], { path, type, hostPath, size, digest, target }: CopiedFile) {
    const to = `${copy.to}/${path}`;
    const content = digest && { file: hostPath, offset: 0, size, digest };
    if (content && path === '') await this.putFile(posix.basename(copy.from), content, copy);
    else if (content) this.put(to, fileNode(content, copy.mode ?? (await modeFor(content))), copy.owner);
    else if (type === 'symlink') this.put(to, symlinkNode(toByteString(target ?? '')), copy.owner);
    // Other folders are made on the way, and those that exist stay as they are.
    else if (copy.owner && !this.existing(to)) this.put(to, directoryNode(), copy.owner);
  }
}

interface Destination {
  to: string;
  mode?: number | undefined;
  owner?: string | undefined;
}

/** Adds the spec's files to the tree, whose account files must be final. Returns what was added or changed. */
export async function addSpecFiles(tree: FileTree, { spec, copies }: ImageSource, downloads: Download[]) {
  const accounts = await Accounts.read(tree);
  const additions = new Additions(tree, accounts);
  for (const user of spec.user) {
    accounts.add(user);
    const home = homeOf(user);
    if (home !== '/nonexistent' && !additions.existing(home)) additions.put(home, directoryNode(), user.name);
  }
  if (spec.user.length > 0) for (const [path, node] of accounts.files(tree)) additions.keep(path, node);
  for (const { path, mode, owner } of spec.directory) additions.put(path, directoryNode(mode), owner);
  for (const [index, copy] of spec.copy.entries()) {
    for (const file of copies[index] ?? []) await additions.putCopy(copy, file);
  }
  for (const { request, content } of downloads) {
    await additions.putFile(posix.basename(request.url.replace(/[?#].*/, '')), content, request);
  }
  for (const { path, target } of spec.link) additions.put(path, symlinkNode(toByteString(target)));
  return additions.added;
}
