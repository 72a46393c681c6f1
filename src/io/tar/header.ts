import { invalid } from '../errors.ts';
import {
  BLOCK_BYTES,
  type ByteString,
  headerChecksum,
  paddingFor,
  type TarHeader,
  type TarType,
  TYPE_FLAGS,
  XATTR_PREFIX,
} from './entry.ts';

const MAX_EXTENSION_BYTES = 1024 * 1024;
const MAX_EXTENSIONS_PER_ENTRY = 8;

export interface ParsedTarHeader extends TarHeader {
  format: 'v7' | 'ustar' | 'pax' | 'gnu';
  /** Every PAX record as stored, such as `atime`, `ctime` and a fractional `mtime`. */
  pax: ReadonlyMap<ByteString, ByteString>;
}

const TYPES = new Map<string, TarType>([
  ...Object.entries(TYPE_FLAGS).map(([type, flag]) => [flag, type as TarType] as const),
  ['\0', 'file'],
  ['7', 'file'],
]);

const badTar = (source: string, problem: string) => invalid('BAD_TAR', `${source} is not a valid tar: ${problem}`);

function textField(block: Buffer, offset: number, width: number): ByteString {
  const end = block.indexOf(0, offset);
  return block.toString('latin1', offset, end === -1 ? offset + width : Math.min(end, offset + width));
}

/** Octal, or GNU's base-256 for what octal cannot hold. NaN when it is neither. */
function numberField(block: Buffer, offset: number, width: number): number {
  if (block.readUInt8(offset) & 0x80) {
    return Number(BigInt.asIntN(width * 8 - 1, BigInt(`0x${block.toString('hex', offset, offset + width)}`)));
  }
  const digits = textField(block, offset, width).trim();
  return /^[0-7]*$/.test(digits) ? Number.parseInt(digits || '0', 8) : Number.NaN;
}

function addPaxRecords(data: Buffer, records: Map<ByteString, ByteString>, source: string): void {
  for (let offset = 0; offset < data.length; ) {
    const length = /^[1-9]\d{0,7}(?= )/.exec(data.toString('latin1', offset, offset + 10))?.[0] ?? '';
    const end = offset + Number(length);
    const record = data.toString('latin1', offset + length.length + 1, end);
    const equals = record.indexOf('=');
    if (!length || end > data.length || equals < 1 || !record.endsWith('\n')) throw badTar(source, 'bad PAX record');
    records.set(record.slice(0, equals), record.slice(equals + 1, -1));
    offset = end;
  }
}

interface Extensions {
  pax: Map<ByteString, ByteString>;
  longName?: ByteString;
  longLink?: ByteString;
}

function formatOf(block: Buffer): 'gnu' | 'ustar' | 'v7' {
  const magic = block.toString('latin1', 257, 263);
  if (magic === 'ustar ') return 'gnu';
  return magic === 'ustar\0' ? 'ustar' : 'v7';
}

function decode(block: Buffer, flag: string, { pax, longName, longLink }: Extensions, source: string): ParsedTarHeader {
  const format = formatOf(block);
  const prefix = format === 'ustar' ? textField(block, 345, 155) : '';
  const path = longName || pax.get('path') || (prefix ? `${prefix}/` : '') + textField(block, 0, 100);
  const type = flag === '\0' && path.endsWith('/') ? 'directory' : TYPES.get(flag);
  if (!type || [...pax.keys()].some((key) => key.startsWith('GNU.sparse.'))) {
    throw badTar(source, `${path} is sparse or of an unknown type`);
  }
  // Readers disagree on which of two names wins, and that disagreement can hide a file.
  if ((longName && pax.has('path')) || (longLink && pax.has('linkpath'))) throw badTar(source, `${path} has two names`);
  const number = (key: string, offset: number, width: number) => {
    const record = pax.get(key);
    const fromRecord = /^-?\d+(\.\d*)?$/.test(record ?? '') ? Math.floor(Number(record)) : Number.NaN;
    const value = record ? fromRecord : numberField(block, offset, width);
    if (!Number.isSafeInteger(value) || (value < 0 && key !== 'mtime'))
      throw badTar(source, `${path} has a bad ${key}`);
    return value;
  };
  const header: ParsedTarHeader = {
    path,
    type,
    size: type === 'file' ? number('size', 124, 12) : 0,
    mode: number('mode field', 100, 8),
    uid: number('uid', 108, 8),
    gid: number('gid', 116, 8),
    mtime: number('mtime', 136, 12),
    userName: pax.get('uname') || textField(block, 265, 32),
    groupName: pax.get('gname') || textField(block, 297, 32),
    format: pax.size > 0 ? 'pax' : format,
    pax,
  };
  if (type === 'symlink' || type === 'hardlink') {
    header.linkTarget = longLink || pax.get('linkpath') || textField(block, 157, 100);
  }
  if (type === 'character-device' || type === 'block-device') {
    header.deviceMajor = number('device major', 329, 8);
    header.deviceMinor = number('device minor', 337, 8);
  }
  const xattrs = [...pax].filter(([key]) => key.startsWith(XATTR_PREFIX));
  if (xattrs.length > 0) header.xattrs = new Map(xattrs.map(([key, value]) => [key.slice(XATTR_PREFIX.length), value]));
  return header;
}

/** Reads one entry's header with its PAX and GNU extensions. Undefined at the end-of-archive block. */
export async function readTarHeader(
  read: (length: number) => Promise<Buffer>,
  source: string,
): Promise<ParsedTarHeader | undefined> {
  const extensions: Extensions = { pax: new Map() };
  for (let count = 0; count <= MAX_EXTENSIONS_PER_ENTRY; count++) {
    const block = await read(BLOCK_BYTES);
    if (count === 0 && block[0] === 0 && block.every((byte) => byte === 0)) return undefined;
    if (numberField(block, 148, 8) !== headerChecksum(block)) throw badTar(source, 'a header has the wrong checksum');
    const flag = block.toString('latin1', 156, 157);
    if (!'xgLK'.includes(flag)) return decode(block, flag, extensions, source);

    const size = numberField(block, 124, 12);
    if (!(size >= 0 && size <= MAX_EXTENSION_BYTES)) throw badTar(source, 'an extended header is too large');
    const data = (await read(size + paddingFor(size))).subarray(0, size);
    if (flag === 'x') addPaxRecords(data, extensions.pax, source);
    else if (flag === 'L') extensions.longName = textField(data, 0, size);
    else if (flag === 'K') extensions.longLink = textField(data, 0, size);
    // A global header ('g') is passed over, as container engines do.
  }
  throw badTar(source, 'too many extended headers in a row');
}
