// Java's trust store (JKS) records when each certificate was added, in the order of a hash table.
import { createHash } from 'node:crypto';
import { FIXED_TIME } from '../format.ts';

const MAGIC_AND_VERSION = 'feedfeed00000002';
const HEADER_BYTES = 12;
const CHECKSUM_BYTES = 20;
const TRUSTED_CERTIFICATE = 2;
/** The default password of the trust store, in Debian and in Java itself. */
const PASSWORD = Buffer.from('changeit', 'utf16le').swap16();

const checksumOf = (body: Buffer) =>
  createHash('sha1').update(PASSWORD).update('Mighty Aphrodite').update(body).digest();

function readEntries(body: Buffer): Buffer[] | undefined {
  const entries: Buffer[] = [];
  for (let start = HEADER_BYTES; start < body.length; ) {
    if (body.readUInt32BE(start) !== TRUSTED_CERTIFICATE) return undefined;
    const timeAt = start + 6 + body.readUInt16BE(start + 4);
    const certificateAt = timeAt + 10 + body.readUInt16BE(timeAt + 8);
    const end = certificateAt + 4 + body.readUInt32BE(certificateAt);
    if (end > body.length) return undefined;
    const entry = Buffer.from(body.subarray(start, end));
    entry.writeBigUInt64BE(BigInt(FIXED_TIME * 1000), timeAt - start);
    entries.push(entry);
    start = end;
  }
  return entries;
}

/** The same certificates, sorted and with a fixed time. Undefined for anything but a plain trust store. */
export function normalizeKeystore(store: Buffer): Buffer | undefined {
  const body = store.subarray(0, -CHECKSUM_BYTES);
  if (body.toString('hex', 0, 8) !== MAGIC_AND_VERSION) return undefined;
  if (!checksumOf(body).equals(store.subarray(-CHECKSUM_BYTES))) return undefined;
  try {
    const entries = readEntries(body)?.sort(Buffer.compare);
    const sorted = entries && Buffer.concat([body.subarray(0, HEADER_BYTES), ...entries]);
    return sorted && Buffer.concat([sorted, checksumOf(sorted)]);
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}
