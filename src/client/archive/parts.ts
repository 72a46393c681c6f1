// An archive in parts, for small media. Each part is a line of fixed length, then its share of the archive's bytes.
import { createHash } from 'node:crypto';
import { mkdir, open, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { ByteReader } from '../../io/byte-reader.ts';
import { type Context, cacheDir } from '../../io/context.ts';
import { Digester, hexOf } from '../../io/digest.ts';
import { invalid, refused } from '../../io/errors.ts';
import {
  refuseToReplaceSpecial,
  statIfExists,
  streamFile,
  temporarySibling,
  withScratchDir,
  writeAll,
  writeFileAtomic,
} from '../../io/files.ts';
import { refuseNewerFormat } from '../../io/records.ts';
import { renameWhenFree } from '../../io/rename.ts';
import { namesStdin } from '../../io/standard-streams.ts';
import { type Bytes, collect } from '../../io/streams.ts';
import { formatBytes, listSome } from '../../io/text.ts';

const MARK = 'sandseal-part';
const VERSION = 1;
const HEADER_BYTES = 256;
const HEADER = /^sandseal-part 1 ([1-9]\d{0,2})\/([1-9]\d{0,2}) ([0-9a-f]{64}) ([0-9a-f]{64}) *\n$/;
const MAX_PARTS = 999;
const MIN_PART_BYTES = 4096;
/** FAT32 stops one byte short of 4 GiB, which is what people type for it. */
const FAT32_LIMIT = 2 ** 32 - 1;

interface Header {
  number: number;
  count: number;
  /** The SHA-256 of the parts' own hashes. It tells the parts of one archive from another's. */
  set: string;
  /** The hash of what follows the header. */
  sha256: string;
}

export const partName = (path: string, number: number) => `${path}.${String(number).padStart(3, '0')}`;
const setOf = (hashes: string[]) => createHash('sha256').update(hashes.join('')).digest('hex');

/** `700M` and `700MB` are decimal, the smaller reading, so that a part fits either way. `700MiB` is binary. */
export function parsePartSize(size: string | number): number {
  const [, digits, prefix = '', binary] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(i)?)?b?$/i.exec(String(size).trim()) ?? [];
  const power = prefix ? 1 + 'kmgt'.indexOf(prefix.toLowerCase()) : 0;
  const bytes = Math.floor(Number(digits) * (binary ? 1024 : 1000) ** power);
  if (Number.isSafeInteger(bytes) && bytes >= MIN_PART_BYTES) return bytes === FAT32_LIMIT + 1 ? FAT32_LIMIT : bytes;
  throw invalid('USAGE', `"${size}" is not a size of at least ${MIN_PART_BYTES} bytes`, {
    hint: 'Give --split a size such as 700MB or 4GiB.',
  });
}

export function refuseTooManyParts(total: number, partBytes: number): void {
  if (total <= MAX_PARTS * (partBytes - HEADER_BYTES)) return;
  throw invalid('TOO_LARGE', `parts of ${formatBytes(partBytes)} would be more than ${MAX_PARTS}`, {
    hint: 'Give --split a larger size.',
  });
}

async function* atMost(reader: ByteReader, length: number): AsyncGenerator<Uint8Array> {
  for (let left = length; left > 0 && !(await reader.atEnd()); ) {
    const piece = await reader.read(Math.min(left, (await reader.peek(1)).length));
    left -= piece.length;
    yield piece;
  }
}

async function withFile(path: string, flags: string, work: (file: Awaited<ReturnType<typeof open>>) => Promise<void>) {
  const file = await open(path, flags);
  await work(file).finally(() => file.close());
}

/** Writes `PATH.001` and on. None takes its name until all are written. Returns their names and their total size. */
export async function writeParts(path: string, bytes: Bytes, partBytes: number) {
  const reader = new ByteReader(bytes, path);
  const parts: { name: string; temporary: string; digester: Digester }[] = [];
  await mkdir(dirname(path), { recursive: true });
  try {
    while (!(await reader.atEnd())) {
      refuseTooManyParts(reader.position + 1, partBytes);
      const name = partName(path, parts.length + 1);
      refuseToReplaceSpecial(name);
      const part = { name, temporary: temporarySibling(name), digester: new Digester() };
      parts.push(part);
      await withFile(part.temporary, 'wx', async (file) => {
        await writeAll(file, [Buffer.alloc(HEADER_BYTES)]);
        await writeAll(file, part.digester.through(atMost(reader, partBytes - HEADER_BYTES)));
      });
    }
    const hashes = parts.map(({ digester }) => hexOf(digester.digest));
    for (const [index, { temporary }] of parts.entries()) {
      const line = `${MARK} ${VERSION} ${index + 1}/${parts.length} ${setOf(hashes)} ${hashes[index]}`;
      await withFile(temporary, 'r+', async (file) => {
        await writeAll(file, [Buffer.from(`${line.padEnd(HEADER_BYTES - 1)}\n`)]);
        await file.sync();
      });
    }
    for (const { temporary, name } of parts) await renameWhenFree(temporary, name);
    return { names: parts.map(({ name }) => name), size: reader.position + parts.length * HEADER_BYTES };
  } finally {
    await reader.close();
    for (const { temporary } of parts) await rm(temporary, { force: true });
  }
}

const badPart = (name: string, problem: string) =>
  refused('BAD_ARCHIVE', `the part ${name} ${problem}`, { hint: 'Copy that part again.' });

const startOf = async (name: string) =>
  (await collect(streamFile(name, 0, HEADER_BYTES), HEADER_BYTES, name)).toString('latin1');

async function readHeader(name: string): Promise<Header> {
  const line = await startOf(name);
  if (line.startsWith(`${MARK} `)) refuseNewerFormat({ version: Number(line.split(' ')[1]) }, VERSION, name);
  const [, number, count, set, sha256] = (line.length === HEADER_BYTES && HEADER.exec(line)) || [];
  if (!set || !sha256) throw badPart(name, 'is damaged: its first line cannot be read');
  return { number: Number(number), count: Number(count), set, sha256 };
}

/** The names and hashes of all parts, from any one of them. */
async function listParts(given: string): Promise<{ name: string; sha256: string }[]> {
  const { count, set } = await readHeader(given);
  const path = given.replace(/\.\d{3}$/, '');
  if (path === given && count > 1) {
    throw invalid('BAD_PATH', `${given} is one of ${count} parts, but its name does not end in its number`, {
      hint: 'Give the parts their names back: NAME.001, NAME.002 and so on.',
    });
  }
  const names = Array.from({ length: count }, (_name, index) => (path === given ? given : partName(path, index + 1)));
  const missing: string[] = [];
  for (const name of names) if (!(await statIfExists(name))?.isFile()) missing.push(name);
  if (missing.length > 0) {
    throw invalid('FILE_NOT_FOUND', `of the archive's ${count} parts, these are missing: ${listSome(missing, 10)}`, {
      hint: 'Copy all parts into one folder.',
    });
  }
  const parts = [];
  for (const [index, name] of names.entries()) {
    const header = await readHeader(name);
    if (header.set !== set || header.count !== count) throw badPart(name, `is not of the same archive as ${given}`);
    if (header.number !== index + 1) throw badPart(name, `says that it is part ${header.number}`);
    parts.push({ name, sha256: header.sha256 });
  }
  return parts;
}

async function* joined(parts: { name: string; sha256: string }[], context: Context): AsyncGenerator<Uint8Array> {
  for (const { name, sha256 } of parts) {
    const digester = new Digester();
    for await (const chunk of digester.through(streamFile(name, HEADER_BYTES))) {
      context.signal?.throwIfAborted();
      yield chunk;
    }
    if (hexOf(digester.digest) !== sha256) throw badPart(name, 'is damaged or cut short');
  }
}

/** Whether `file` is a part. A first part with a damaged header is recognized by the second part beside it. */
async function isPart(file: string): Promise<boolean> {
  const isMarked = async (name: string) =>
    (await statIfExists(name))?.isFile() === true && (await startOf(name)).startsWith(MARK);
  if (namesStdin(file)) return false;
  return (await isMarked(file)) || (file.endsWith('.001') && (await isMarked(file.replace(/1$/, '2'))));
}

/** Calls `work` with `file` itself, or, if that is a part, with the parts joined in the cache folder. */
export async function withJoinedParts<T>(file: string, context: Context, work: (path: string) => Promise<T>) {
  if (!(await isPart(file))) return work(file);
  if (!(await statIfExists(file))) {
    throw invalid('FILE_NOT_FOUND', `the part ${file} is missing`, { hint: 'Copy all parts into one folder.' });
  }
  const parts = await listParts(file);
  return withScratchDir(join(cacheDir(context), 'tmp'), async (scratch) => {
    const whole = join(scratch, 'archive');
    await writeFileAtomic(whole, joined(parts, context), { durable: false });
    return work(whole);
  });
}
