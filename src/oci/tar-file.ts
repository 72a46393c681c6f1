import { join, posix } from 'node:path';
import type { Context } from '../io/context.ts';
import { cacheDir } from '../io/context.ts';
import { compressionOf, decompress, MAGIC_BYTES } from '../io/decompress.ts';
import { digestStream } from '../io/digest.ts';
import { invalid, refused } from '../io/errors.ts';
import { statIfExists, streamFile, streamInput, withScratchDir, writeFileAtomic } from '../io/files.ts';
import { namesStdin } from '../io/standard-streams.ts';
import { type Bytes, collect, limitBytes } from '../io/streams.ts';
import { fromByteString } from '../io/tar/entry.ts';
import type { ParsedTarHeader } from '../io/tar/header.ts';
import { TarInPlace, type TarMember } from '../io/tar/in-place.ts';
import type { LayoutFiles } from './layout-reader.ts';

const MAX_ARCHIVE_MEMBERS = 10_000;
const MAX_UNPACKED_ARCHIVE_BYTES = 64e9;
const MAX_MEMBER_NAME_LENGTH = 1024;

export interface Member {
  offset: number;
  size: number;
}

/** An image archive, read in place. */
export class TarFile implements LayoutFiles {
  readonly members: Map<string, Member>;
  readonly #path: string;

  constructor(path: string, members: Map<string, Member>) {
    this.#path = path;
    this.members = members;
  }

  async sizeOf(name: string): Promise<number | undefined> {
    return this.members.get(name)?.size;
  }

  read(name: string, offset: number): Bytes {
    const member = this.members.get(name);
    if (!member) throw refused('BLOB_MISSING', `the archive lacks ${name}`);
    return streamFile(this.#path, member.offset + offset, member.size - offset);
  }
}

const unsafe = (source: string, problem: string) => refused('UNSAFE_ARCHIVE', `${source} is refused: ${problem}`);

async function* membersOf(path: string, source: string): AsyncGenerator<TarMember> {
  const tar = new TarInPlace(path, source);
  try {
    for (let member = await tar.next(); member; member = await tar.next()) yield member;
  } finally {
    tar.close();
  }
  // Another tool might read on past the end mark, and find members that we never saw.
  for await (const chunk of streamFile(path, tar.position)) {
    if (chunk.some((byte) => byte !== 0)) throw unsafe(source, 'it has data after its end');
  }
}

function memberName(header: ParsedTarHeader, source: string): string {
  const path = fromByteString(header.path);
  if (path.length > MAX_MEMBER_NAME_LENGTH) throw unsafe(source, `a name is over ${MAX_MEMBER_NAME_LENGTH} characters`);
  const parts = path.split('/');
  if (path.startsWith('/') || parts.includes('..') || path.includes('\\')) {
    throw unsafe(source, `the member ${path} leaves the archive`);
  }
  return parts.filter((part) => part !== '' && part !== '.').join('/');
}

/** A blob is checked against its name when it is read, so nothing can hide behind a link or a repeat there. */
const isBlob = (name: string) => /^blobs\/sha256\/[0-9a-f]{64}$/.test(name);

async function areSame(path: string, a: Member, b: Member): Promise<boolean> {
  const digestOf = async ({ offset, size }: Member) => (await digestStream(streamFile(path, offset, size))).digest;
  return a.size === b.size && (await digestOf(a)) === (await digestOf(b));
}

/** A hard link names its target from the archive's root, and a symbolic one from its own folder. */
function targetOf({ type, linkTarget = '' }: ParsedTarHeader, name: string): string {
  return posix.join(type === 'symlink' ? posix.dirname(name) : '', fromByteString(linkTarget));
}

async function listMembers(path: string, source: string, skipLinks: boolean): Promise<Map<string, Member>> {
  const members = new Map<string, Member>();
  const links = new Map<string, string>();
  let count = 0;
  for await (const { header, offset } of membersOf(path, source)) {
    if (++count > MAX_ARCHIVE_MEMBERS) throw unsafe(source, `it has more than ${MAX_ARCHIVE_MEMBERS} members`);
    const name = memberName(header, source);
    const [member, earlier] = [{ offset, size: header.size }, members.get(name)];
    // GNU tar stores a file that it is given twice as a hard link to itself.
    const isRepeat = earlier && header.type === 'hardlink' && targetOf(header, name) === name;
    if (header.type === 'directory' || isRepeat) continue;
    const isLink = header.linkTarget !== undefined && (skipLinks || isBlob(name));
    if (!isLink && header.type !== 'file') throw unsafe(source, `the member ${name} is a ${header.type}`);
    // Tools disagree on whether the first or the last of two counts.
    if (links.has(name) || (earlier && (isLink || !(await areSame(path, earlier, member))))) {
      throw unsafe(source, `it has a duplicate member ${name} with other content`);
    }
    if (!isLink) members.set(name, member);
    else links.set(name, header.linkTarget?.startsWith('/') ? '' : targetOf(header, name));
  }
  for (const [name, target] of links) {
    const member = members.get(target);
    if (member) members.set(name, member);
    else if (!skipLinks) throw unsafe(source, `the member ${name} is a link to no file of the archive`);
  }
  return members;
}

export interface TarFileOptions {
  /** Names the archive in messages. Default: its path. */
  source?: string;
  /** Engines link repeated layers to one copy. Without this, only a blob may be a link. */
  skipLinks?: boolean;
}

/** Opens an archive for `work`, refusing unsafe members. A compressed one, or a stream, is unpacked into the cache. */
export async function withTarFile<T>(
  path: string,
  { source = namesStdin(path) ? 'standard input' : path, skipLinks = false }: TarFileOptions,
  context: Context,
  work: (tar: TarFile) => Promise<T>,
): Promise<T> {
  const stats = namesStdin(path) ? undefined : await statIfExists(path);
  if (!stats && !namesStdin(path)) throw invalid('FILE_NOT_FOUND', `${path} does not exist`);
  if (stats?.isDirectory()) throw invalid('UNREADABLE', `${path} is a folder, not an archive`);
  const inPlace = async (file: string) => work(new TarFile(file, await listMembers(file, source, skipLinks)));
  if (stats?.isFile() && compressionOf(await collect(streamFile(path, 0, MAGIC_BYTES), MAGIC_BYTES, path)) === 'none') {
    return inPlace(path);
  }
  return withScratchDir(join(cacheDir(context), 'tmp'), async (scratch) => {
    const plain = join(scratch, 'archive.tar');
    const bytes = limitBytes(decompress(streamInput(path), source, context), MAX_UNPACKED_ARCHIVE_BYTES, source);
    await writeFileAtomic(plain, bytes, { durable: false });
    return inPlace(plain);
  });
}
