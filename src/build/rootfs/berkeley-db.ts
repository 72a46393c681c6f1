// A Berkeley DB file, such as Postfix's alias table, holds an id that is made from its inode and the clock.
import { createHash } from 'node:crypto';
import type { ByteString } from '../../io/tar/entry.ts';
import { FIXED_TIME } from '../format.ts';

/** Hash tables and B-trees, in either byte order. */
const MAGICS = ['61150600', '00061561', '62310500', '00053162'];
const [MAGIC_AT, ENCRYPTION_AT, FLAGS_AT, ID_AT, ID_BYTES] = [12, 24, 26, 52, 20];
const HAS_CHECKSUMS = 1;
/** Mail servers add this record for NIS. A page is filled from its end, so the value comes before its key. */
const LAST_MODIFIED = /\d{10}(?=[\s\S]{1,8}YP_LAST_MODIFIED)/g;

/** The same table with an id that follows from its path, and so is still unique. Undefined for any other file. */
export function normalizeBerkeleyDb(bytes: Buffer, path: ByteString): Buffer | undefined {
  if (bytes.length < 512 || !MAGICS.includes(bytes.toString('hex', MAGIC_AT, MAGIC_AT + 4))) return undefined;
  if (bytes.readUInt8(ENCRYPTION_AT) !== 0 || bytes.readUInt8(FLAGS_AT) & HAS_CHECKSUMS) return undefined;
  const id = Buffer.from(bytes.subarray(ID_AT, ID_AT + ID_BYTES));
  const fixedId = createHash('sha256').update(path, 'latin1').digest().subarray(0, ID_BYTES);
  const dated = bytes.toString('latin1').replace(LAST_MODIFIED, String(FIXED_TIME).padStart(10, '0'));
  const result = Buffer.from(dated, 'latin1');
  // Other pages can repeat the header. Every page starts at a multiple of 512.
  for (let at = ID_AT; at + ID_BYTES <= result.length; at += 512) {
    if (id.equals(result.subarray(at, at + ID_BYTES)) && id.some(Boolean)) fixedId.copy(result, at);
  }
  return result;
}
