// A tar, a zip or one compressed file as one stream of members.
import { crc32 } from 'node:zlib';
import type { Entry, ZipFile } from 'yauzl';
import { decompress } from '../../io/decompress.ts';
import { invalid, messageOf, SandsealError } from '../../io/errors.ts';
import { streamFile } from '../../io/files.ts';
import { type Bytes, collect, limitBytes } from '../../io/streams.ts';
import { fromByteString, type TarType } from '../../io/tar/entry.ts';
import { readTar } from '../../io/tar/read.ts';
import { formatBytes } from '../../io/text.ts';

export const MAX_MEMBERS = 200_000;
const MAX_NAME_LENGTH = 1024;
const HEADER_BYTES_PER_MEMBER = 2048;
const [TYPE_BITS, SYMLINK_BITS] = [0o170000, 0o120000];

export interface Archive {
  path: string;
  /** Names it in errors. */
  label: string;
  isZip: boolean;
  /** For one compressed file, such as `tool.gz`: the name that it gets. */
  onlyMember?: string;
  /** For all its members together, unpacked. */
  maxBytes: number;
}

export interface Member {
  /** As stored: it may try to leave the folder. */
  name: string;
  type: TarType;
  size: number;
  isExecutable: boolean;
  linkTarget: string;
  /** Readable until the next member is asked for. */
  body: Bytes;
}

export function tooLargeUnpacked({ label, maxBytes }: Archive): Error {
  return invalid('TOO_LARGE', `${label} unpacks to more than the limit of ${formatBytes(maxBytes)}`, {
    hint: 'If that is expected, set `extract.max_size` to a higher number of bytes.',
  });
}

async function* tarMembers({ path, label, maxBytes }: Archive): AsyncGenerator<Member> {
  // Padding after the last member is read too, and no header announces it.
  const bytes = limitBytes(
    decompress(streamFile(path), label),
    maxBytes + MAX_MEMBERS * HEADER_BYTES_PER_MEMBER,
    label,
  );
  for await (const { header, body } of readTar(bytes, label)) {
    const [name, linkTarget] = [fromByteString(header.path), fromByteString(header.linkTarget ?? '')];
    yield { name, type: header.type, size: header.size, isExecutable: (header.mode & 0o111) !== 0, linkTarget, body };
  }
}

function onlyMember(archive: Archive, name: string): Member {
  async function* body() {
    let bytes = 0;
    for await (const chunk of decompress(streamFile(archive.path), archive.label)) {
      bytes += chunk.length;
      if (bytes > archive.maxBytes) throw tooLargeUnpacked(archive);
      yield chunk;
    }
  }
  // No header announces its size.
  return { name, type: 'file', size: 0, isExecutable: false, linkTarget: '', body: body() };
}

function badZip(label: string, cause: unknown): unknown {
  if (cause instanceof SandsealError || (cause instanceof Error && 'syscall' in cause)) return cause;
  return invalid('BAD_ZIP', `${label} is not a valid zip: ${messageOf(cause)}`, { cause });
}

async function* zipBody(zip: ZipFile, entry: Entry, label: string): AsyncGenerator<Uint8Array> {
  try {
    let sum = 0;
    for await (const chunk of await zip.openReadStreamPromise(entry)) {
      sum = crc32(chunk, sum);
      yield chunk;
    }
    if (sum !== entry.crc32) throw new Error('a member has the wrong CRC');
  } catch (cause) {
    throw badZip(label, cause);
  }
}

async function* zipMembers({ path, label }: Archive): AsyncGenerator<Member> {
  const { default: yauzl } = await import('yauzl');
  let zip: ZipFile | undefined;
  try {
    zip = await yauzl.openPromise(path, { decodeStrings: false, autoClose: false });
    for await (const entry of zip.eachEntry()) {
      const name = yauzl.getFileNameLowLevel(entry.generalPurposeBitFlag, entry.fileNameRaw, entry.extraFields, false);
      const mode = entry.externalFileAttributes >>> 16;
      const type = name.endsWith('/') ? 'directory' : (mode & TYPE_BITS) === SYMLINK_BITS ? 'symlink' : 'file';
      const body = zipBody(zip, entry, label);
      const linkTarget = type === 'symlink' ? String(await collect(body, MAX_NAME_LENGTH, `a link in ${label}`)) : '';
      yield { name, type, size: entry.uncompressedSize, isExecutable: (mode & 0o111) !== 0, linkTarget, body };
    }
  } catch (cause) {
    throw badZip(label, cause);
  } finally {
    zip?.close();
  }
}

/** A member that would pass a limit is refused by its header, before any of it is unpacked. */
export async function* readMembers(archive: Archive): AsyncGenerator<Member> {
  if (archive.onlyMember !== undefined) return yield onlyMember(archive, archive.onlyMember);
  let [count, bytes] = [0, 0];
  for await (const member of archive.isZip ? zipMembers(archive) : tarMembers(archive)) {
    bytes += member.size;
    if (bytes > archive.maxBytes) throw tooLargeUnpacked(archive);
    if (++count > MAX_MEMBERS) throw invalid('TOO_LARGE', `${archive.label} has more than ${MAX_MEMBERS} members`);
    if (Math.max(member.name.length, member.linkTarget.length) > MAX_NAME_LENGTH) {
      throw invalid('TOO_LARGE', `${archive.label} has a name of more than ${MAX_NAME_LENGTH} characters`);
    }
    yield member;
  }
}
