// Image digests depend on every byte written here. The tar libraries we tried corrupt binary xattrs.
import { unavailable } from '../errors.ts';
import type { Bytes } from '../streams.ts';
import { compareText } from '../text.ts';
import {
  BLOCK_BYTES,
  type ByteString,
  headerChecksum,
  paddingFor,
  type TarHeader,
  TYPE_FLAGS,
  XATTR_PREFIX,
} from './entry.ts';

export const TAR_END: Uint8Array = new Uint8Array(2 * BLOCK_BYTES);

export interface TarInput {
  header: TarHeader;
  body?: Bytes;
}

const fitsOctal = (value: number, width: number) => value >= 0 && value < 8 ** (width - 1);

function ustarBlock(header: TarHeader, flag: string): Buffer {
  const block = Buffer.alloc(BLOCK_BYTES);
  const text = (value: ByteString, offset: number, width: number) => block.write(value, offset, width, 'latin1');
  const octal = (value: number, offset: number, width: number) =>
    text((fitsOctal(value, width) ? value : 0).toString(8).padStart(width - 1, '0'), offset, width);
  text(header.path, 0, 100);
  octal(header.mode, 100, 8);
  octal(header.uid, 108, 8);
  octal(header.gid, 116, 8);
  octal(header.size, 124, 12);
  octal(header.mtime, 136, 12);
  text(flag, 156, 1);
  text(header.linkTarget ?? '', 157, 100);
  text('ustar\x0000', 257, 8);
  text(header.userName ?? '', 265, 31);
  text(header.groupName ?? '', 297, 31);
  octal(header.deviceMajor ?? 0, 329, 8);
  octal(header.deviceMinor ?? 0, 337, 8);
  text(`${headerChecksum(block).toString(8).padStart(6, '0')}\0 `, 148, 8);
  return block;
}

/** `LENGTH key=value\n`, where LENGTH counts its own digits. */
function paxRecord(key: ByteString, value: ByteString): ByteString {
  const rest = ` ${key}=${value}\n`;
  return `${rest.length + String(rest.length + String(rest.length).length).length}${rest}`;
}

function paxRecords(header: TarHeader): ByteString {
  const records: [ByteString, ByteString][] = [];
  if (header.path.length > 100) records.push(['path', header.path]);
  if (header.linkTarget && header.linkTarget.length > 100) records.push(['linkpath', header.linkTarget]);
  for (const [key, width] of [
    ['uid', 8],
    ['gid', 8],
    ['size', 12],
    ['mtime', 12],
  ] as const) {
    if (!fitsOctal(header[key], width)) records.push([key, String(header[key])]);
  }
  for (const [name, value] of header.xattrs ?? []) records.push([XATTR_PREFIX + name, value]);
  records.sort(([a], [b]) => compareText(a, b));
  return records.map(([key, value]) => paxRecord(key, value)).join('');
}

/** A ustar header, after a PAX one when something does not fit. */
export function encodeTarHeader(header: TarHeader): Buffer {
  const block = ustarBlock(header, TYPE_FLAGS[header.type]);
  const records = Buffer.from(paxRecords(header), 'latin1');
  if (records.length === 0) return block;
  const pax: TarHeader = {
    path: 'PaxHeader',
    type: 'file',
    size: records.length,
    mode: 0o644,
    uid: 0,
    gid: 0,
    mtime: 0,
  };
  return Buffer.concat([ustarBlock(pax, 'x'), records, Buffer.alloc(paddingFor(records.length)), block]);
}

export async function* writeTar(entries: AsyncIterable<TarInput> | Iterable<TarInput>): AsyncGenerator<Uint8Array> {
  for await (const { header, body = [] } of entries) {
    yield encodeTarHeader(header);
    let size = 0;
    for await (const chunk of body) {
      size += chunk.length;
      if (size > header.size) break;
      yield chunk;
    }
    if (size !== header.size)
      throw unavailable('SIZE_CHANGED', `${header.path} changed size while it was being packed`);
    if (paddingFor(size) > 0) yield new Uint8Array(paddingFor(size));
  }
  yield TAR_END;
}
