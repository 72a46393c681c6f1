import { sha256Hex } from '../io/digest.ts';
import { type ByteString, type TarType, XATTR_PREFIX } from '../io/tar/entry.ts';
import type { LayerEntry } from './layer-reader.ts';

/** What is remembered of a tar entry. It stays small, since a whole image's may be held at once. */
export interface FileRecord {
  path: ByteString;
  /** The path as the tar spells it. */
  spelling: ByteString;
  layer: number;
  index: number;
  type: TarType;
  size: number;
  mode: number;
  uid: number;
  gid: number;
  ownerName: ByteString;
  /** Seconds, with any fraction. Undefined for a folder that no layer lists. */
  mtime: string | undefined;
  /** Access and change times. */
  otherTimes: ByteString;
  link: ByteString;
  device: string;
  xattrs: ByteString;
  /** PAX records that no other field covers, such as ACLs. */
  pax: ByteString;
  format: string;
  /** Equal for two records exactly when their bytes are. A hash, unless they were compared side by side. */
  content: string;
  /** The bytes of a small text file, while they may be needed for a patch. */
  text: ByteString | undefined;
}

const PAX_FIELDS = ['path', 'linkpath', 'size', 'uid', 'gid', 'uname', 'gname', 'mtime', 'atime', 'ctime'];
const MAX_VERBATIM_BYTES = 256;

function listRecords(pax: ReadonlyMap<ByteString, ByteString>, wanted: (key: ByteString) => boolean): ByteString {
  if (pax.size === 0) return '';
  const keys = [...pax.keys()].filter(wanted).sort();
  const value = (bytes = '') =>
    /^[!-~]*$/.test(bytes) ? `"${bytes}"` : `0x${Buffer.from(bytes, 'latin1').toString('hex')}`;
  const list = keys.map((key) => `${key.replace(XATTR_PREFIX, '')}=${value(pax.get(key))}`).join(' ');
  if (list.length <= MAX_VERBATIM_BYTES) return list;
  // A copy, since a slice would keep the whole string alive.
  return Buffer.from(`${list.slice(0, 100)}... sha256:${sha256Hex(list)}`, 'latin1').toString('latin1');
}

/** To the nanosecond, which is all that a file system keeps. */
function exactTime(record: ByteString | undefined): string | undefined {
  if (!record) return undefined;
  const [seconds, fraction = ''] = record.split('.');
  return `${Number(seconds)}.${fraction.slice(0, 9)}`.replace(/\.?0*$/, '');
}

export function recordOf({ header, layer, index }: LayerEntry, path: ByteString): FileRecord {
  const { pax } = header;
  const isOfHoles = (key: ByteString) => header.sparse !== undefined && key.startsWith('GNU.sparse.');
  const hasNames = header.userName || header.groupName;
  return {
    path,
    spelling: header.path,
    layer,
    index,
    type: header.type,
    size: header.size,
    mode: header.mode,
    uid: header.uid,
    gid: header.gid,
    ownerName: hasNames ? `${header.userName}:${header.groupName}` : '',
    mtime: exactTime(pax.get('mtime')) ?? String(header.mtime),
    otherTimes: listRecords(pax, (key) => key === 'atime' || key === 'ctime'),
    link: header.linkTarget ?? '',
    device: header.deviceMajor === undefined ? '' : `${header.deviceMajor}:${header.deviceMinor}`,
    xattrs: listRecords(pax, (key) => key.startsWith(XATTR_PREFIX)),
    pax: listRecords(pax, (key) => !key.startsWith(XATTR_PREFIX) && !PAX_FIELDS.includes(key) && !isOfHoles(key)),
    format: header.format,
    content: '',
    text: undefined,
  };
}
