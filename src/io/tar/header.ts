import {
  BLOCK_BYTES,
  type ByteString,
  paddingFor,
  type TarHeader,
  type TarType,
  TYPE_FLAGS,
  XATTR_PREFIX,
} from './entry.ts';
import { badTar, hasGoodChecksum, numberField, textField, unsupportedTar } from './fields.ts';
import { mapInRecords, readOldMap, type Sparse } from './sparse.ts';

const MAX_EXTENSION_BYTES = 1024 * 1024;
const MAX_EXTENSIONS_PER_ENTRY = 8;

export interface ParsedTarHeader extends TarHeader {
  format: 'v7' | 'ustar' | 'pax' | 'gnu';
  /** Every PAX record as stored, such as `atime`, `ctime` and a fractional `mtime`. */
  pax: ReadonlyMap<ByteString, ByteString>;
  /** For a file with holes, whose `size` is that of the whole file. */
  sparse?: Sparse;
}

const TYPES = new Map<string, TarType>([
  ...Object.entries(TYPE_FLAGS).map(([type, flag]) => [flag, type as TarType] as const),
  ['\0', 'file'],
  ['7', 'file'],
  ['S', 'file'],
  ['D', 'directory'],
]);

function addPaxRecords(data: Buffer, records: Map<ByteString, ByteString>, source: string): void {
  for (let offset = 0; offset < data.length && data[offset] !== 0; ) {
    const length = /^[1-9]\d{0,7}(?= )/.exec(data.toString('latin1', offset, offset + 10))?.[0] ?? '';
    const end = offset + Number(length);
    const record = data.toString('latin1', offset + length.length + 1, end);
    const equals = record.indexOf('=');
    if (!length || end > data.length || equals < 1 || !record.endsWith('\n')) throw badTar(source, 'bad PAX record');
    const [key, value] = [record.slice(0, equals), record.slice(equals + 1, -1)];
    // The first PAX form for sparse files repeats these two keys for each part. The next form joined them into one.
    if (key === 'GNU.sparse.offset' || key === 'GNU.sparse.numbytes') {
      const earlier = records.get('GNU.sparse.map');
      records.set('GNU.sparse.map', earlier ? `${earlier},${value}` : value);
    } else records.set(key, value);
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
  const sparseSizeKey = ['GNU.sparse.realsize', 'GNU.sparse.size'].find((key) => pax.has(key));
  const path =
    (sparseSizeKey && pax.get('GNU.sparse.name')) ||
    longName ||
    pax.get('path') ||
    (prefix ? `${prefix}/` : '') + textField(block, 0, 100);
  const type = flag === '\0' && path.endsWith('/') ? 'directory' : TYPES.get(flag);
  if (flag === 'M') throw unsupportedTar(source, 'is one of several volumes');
  if (!type) throw unsupportedTar(source, `has the member ${path} of the type "${flag}"`);
  // Readers disagree on which of two names wins, and that disagreement can hide a file.
  const differs = (name: ByteString | undefined, key: string) => name && name !== (pax.get(key) ?? name);
  if (differs(longName, 'path') || differs(longLink, 'linkpath')) throw badTar(source, `${path} has two names`);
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
  if (flag === 'S' && format !== 'gnu') throw unsupportedTar(source, `has the sparse file ${path} in the form of star`);
  if (type === 'file' && (flag === 'S' || sparseSizeKey)) {
    if (Number(pax.get('GNU.sparse.major')) > 1)
      throw unsupportedTar(source, `has the sparse file ${path} in a new form`);
    header.sparse = { storedSize: header.size, map: mapInRecords(pax) };
    header.size = number(sparseSizeKey ?? 'whole size', 483, 12);
  }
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
    const awaitsEntry = extensions.pax.size > 0 || extensions.longName || extensions.longLink;
    if (!awaitsEntry && block[0] === 0 && block.every((byte) => byte === 0)) return undefined;
    if (!hasGoodChecksum(block)) throw badTar(source, 'a header has the wrong checksum');
    const flag = block.toString('latin1', 156, 157);
    const readData = async () => {
      const size = numberField(block, 124, 12);
      if (!(size >= 0 && size <= MAX_EXTENSION_BYTES)) throw badTar(source, 'an extended header is too large');
      return (await read(size + paddingFor(size))).subarray(0, size);
    };
    if (!'xXgVLK'.includes(flag)) {
      const header = decode(block, flag, extensions, source);
      if (flag === 'S' && header.sparse) header.sparse.map = await readOldMap(block, read, source);
      // A folder of an incremental backup is followed by the list of its files.
      if (flag === 'D') await readData();
      return header;
    }
    const data = await readData();
    if (flag === 'x' || flag === 'X') addPaxRecords(data, extensions.pax, source);
    else if (flag === 'L') extensions.longName = textField(data, 0, data.length);
    else if (flag === 'K') extensions.longLink = textField(data, 0, data.length);
    // A global header ('g') is passed over, as container engines do, and so is a volume's label ('V').
  }
  throw badTar(source, 'too many extended headers in a row');
}
