/**
 * Raw bytes held one to a character (latin1). Names in a tar need not be UTF-8; this way they compare, sort and
 * survive as bytes, and ASCII names read as themselves.
 */
export type ByteString = string;

export function toByteString(text: string): ByteString {
  return Buffer.from(text, 'utf8').toString('latin1');
}

export function fromByteString(bytes: ByteString): string {
  return Buffer.from(bytes, 'latin1').toString('utf8');
}

export const BLOCK_BYTES = 512;

export const TYPE_FLAGS = {
  file: '0',
  hardlink: '1',
  symlink: '2',
  'character-device': '3',
  'block-device': '4',
  directory: '5',
  fifo: '6',
} as const;

export type TarType = keyof typeof TYPE_FLAGS;

export interface TarHeader {
  /** Exactly as stored: it may start with `./`, end with `/`, or try to leave the root. */
  path: ByteString;
  type: TarType;
  size: number;
  mode: number;
  uid: number;
  gid: number;
  /** Whole seconds. */
  mtime: number;
  linkTarget?: ByteString;
  userName?: ByteString;
  groupName?: ByteString;
  deviceMajor?: number;
  deviceMinor?: number;
  xattrs?: ReadonlyMap<ByteString, ByteString>;
}

export const XATTR_PREFIX = 'SCHILY.xattr.';

export function paddingFor(size: number): number {
  return (BLOCK_BYTES - (size % BLOCK_BYTES)) % BLOCK_BYTES;
}

/** The sum of a header's bytes, with the checksum field itself counted as spaces. */
export function headerChecksum(block: Uint8Array): number {
  let sum = 8 * 0x20;
  for (let i = 0; i < BLOCK_BYTES; i++) if (i < 148 || i >= 156) sum += block[i] ?? 0;
  return sum;
}
