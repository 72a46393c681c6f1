// A .deb is an ar archive of `debian-binary`, `control.tar[.*]` and `data.tar[.*]`, in this order.

import { type FileHandle, open } from 'node:fs/promises';
import type { FilePart } from '../io/decompress-file.ts';
import { invalid } from '../io/errors.ts';

const MAGIC = '!<arch>\n';
const HEADER_BYTES = 60;
const MAX_MEMBERS = 32;

interface Member {
  name: string;
  offset: number;
  size: number;
}

/** Where its two tars lie. Each may be compressed. */
export interface Deb {
  control: FilePart;
  data: FilePart;
}

const badDeb = (source: string, problem: string) => invalid('BAD_DEB', `${source} is not a Debian package: ${problem}`);

async function textAt(file: FileHandle, position: number, length: number): Promise<string> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, position);
  return buffer.toString('latin1', 0, bytesRead);
}

async function listMembers(file: FileHandle, source: string): Promise<Member[]> {
  if ((await textAt(file, 0, MAGIC.length)) !== MAGIC) throw badDeb(source, 'it is no ar archive');
  const end = (await file.stat()).size;
  const members: Member[] = [];
  for (let position = MAGIC.length; position < end; ) {
    if (members.length === MAX_MEMBERS) throw badDeb(source, `it has more than ${MAX_MEMBERS} members`);
    const header = await textAt(file, position, HEADER_BYTES);
    const digits = /^(\d+) *`\n$/.exec(header.slice(48))?.[1];
    if (!digits || header.length < HEADER_BYTES) throw badDeb(source, `the header at byte ${position} is damaged`);
    const name = header.slice(0, 16).trimEnd().replace(/\/$/, '');
    const member = { name, offset: position + HEADER_BYTES, size: Number(digits) };
    if (member.offset + member.size > end) throw badDeb(source, `it is truncated inside ${name}`);
    members.push(member);
    position = member.offset + member.size + (member.size % 2);
  }
  const [first] = members;
  if (first?.name !== 'debian-binary' || (await textAt(file, first.offset, 2)) !== '2.') {
    throw badDeb(source, 'it does not start with debian-binary of version 2');
  }
  // Members named with an underscore are extensions that dpkg passes over.
  return members.slice(1).filter(({ name }) => !name.startsWith('_'));
}

/** `source` names the package in errors. */
export async function readDeb(path: string, source: string): Promise<Deb> {
  const file = await open(path);
  const [control, data] = await listMembers(file, source).finally(() => file.close());
  const partOf = (member: Member | undefined, stem: string) => {
    if (!member?.name.startsWith(stem)) throw badDeb(source, `${stem} is missing`);
    if (!['', '.gz', '.xz', '.zst', '.bz2'].includes(member.name.slice(stem.length))) {
      throw invalid('BAD_DEB', `${source} holds ${member.name}, but only gzip, xz, zstd and bzip2 can be read`);
    }
    return { ...member, file: path, name: `${member.name} of ${source}` };
  };
  return { control: partOf(control, 'control.tar'), data: partOf(data, 'data.tar') };
}
