// LuaTeX dumps each language's hyphenation exceptions in the order of a Lua table, which Lua shuffles for each process.
import { gunzipSync } from 'node:zlib';
import { collect } from '../../io/streams.ts';
import { GzipPool } from '../pack/gzip.ts';

const MAX_FORMAT_BYTES = 256 * 1024 * 1024;
const LENGTH_BYTES = 4;
/** A list is dumped as its length, then each word after a space, then a zero byte. */
const WORD_LIST = /(?: [!-~\x80-\xff]+){2,}\0/g;

/** Undefined for a file that another engine wrote. */
function dumpOf(format: Buffer): Buffer | undefined {
  try {
    const dump = gunzipSync(format, { maxOutputLength: MAX_FORMAT_BYTES });
    return dump.subarray(0, 32).includes('lua') ? dump : undefined;
  } catch {
    return undefined;
  }
}

/** LaTeX defines its commands while it iterates over Lua tables, so the whole dump's order varies between runs. */
export const isLualatexFormat = (bytes: Buffer) => dumpOf(bytes)?.includes('documentclass') ?? false;

/** The same format with its exceptions sorted. Undefined for a file that another engine wrote. */
export async function normalizeLuatexFormat(bytes: Buffer): Promise<Buffer | undefined> {
  const dump = dumpOf(bytes);
  if (!dump) return undefined;
  for (const { 0: run, index } of dump.toString('latin1').matchAll(WORD_LIST)) {
    // The last byte of the length can itself be a space or a letter, and so be the start of the match.
    const start = [0, 1, 2].map((skip) => index + skip).find((at) => isListAt(dump, at, index + run.length));
    if (start === undefined) continue;
    const words = run.slice(start - index + 1, -1).split(' ');
    dump.write(` ${words.sort().join(' ')}`, start, 'latin1');
  }
  const pool = new GzipPool();
  return collect(pool.gzip([dump]), MAX_FORMAT_BYTES, 'a TeX format').finally(() => pool.close());
}

function isListAt(dump: Buffer, start: number, end: number): boolean {
  if (start < LENGTH_BYTES || dump[start] !== 0x20) return false;
  return [dump.readUInt32LE(start - LENGTH_BYTES), dump.readUInt32BE(start - LENGTH_BYTES)].includes(end - start);
}
