// Reads the fields of a tar header block, and makes the errors for a block that is not a header.
import { invalid } from '../errors.ts';
import { type ByteString, headerChecksum } from './entry.ts';

/** What GNU tar unpacks with another program, and other archives that get mistaken for a tar. As hex. */
const OTHER_FORMATS = {
  'compressed with lz4': /^(04224d18|02214c18)/,
  'compressed with lzip': /^4c5a4950/,
  'compressed with lzop': /^894c5a4f/,
  'compressed with lzma': /^5d0000/,
  'compressed with compress (.Z)': /^1f9d/,
  'compressed twice': /^(1f8b08|28b52ffd|fd377a585a00|425a683.314159)/,
  'a zip file': /^504b0304/,
  'a 7z file': /^377abcaf271c/,
};

export const badTar = (source: string, problem: string) =>
  invalid('BAD_TAR', `${source} is not a valid tar: ${problem}`);

/** For a tar that may be valid, but uses a feature that we lack. */
export const unsupportedTar = (source: string, feature: string) =>
  invalid('UNSUPPORTED_TAR', `${source} ${feature}, which sandseal does not read`, {
    hint: 'Unpack it, and pack it again as a plain tar, or with gzip, zstd, xz or bzip2.',
  });

/** Throws an error that names the format, if these first bytes belong to a known format other than tar. */
export function refuseOtherFormat(start: Uint8Array, source: string): void {
  const block = Buffer.from(start.subarray(0, 512));
  if (block.length === 512 && hasGoodChecksum(block)) return;
  const [format] = Object.entries(OTHER_FORMATS).find(([, magic]) => magic.test(block.toString('hex', 0, 8))) ?? [];
  if (format) throw unsupportedTar(source, `is ${format}`);
}

export function textField(block: Buffer, offset: number, width: number): ByteString {
  const end = block.indexOf(0, offset);
  return block.toString('latin1', offset, end === -1 ? offset + width : Math.min(end, offset + width));
}

/** Octal, or GNU's base-256 for what octal cannot hold. NaN when it is neither. */
export function numberField(block: Buffer, offset: number, width: number): number {
  if (block.readUInt8(offset) & 0x80) {
    return Number(BigInt.asIntN(width * 8 - 1, BigInt(`0x${block.toString('hex', offset, offset + width)}`)));
  }
  // Engines pass over leading NULs too. To read such a size as zero would make its body look like further headers.
  let skipped = 0;
  while (skipped < width && block[offset + skipped] === 0) skipped++;
  const digits = textField(block, offset + skipped, width - skipped).trim();
  return /^[0-7]*$/.test(digits) ? Number.parseInt(digits || '0', 8) : Number.NaN;
}

/** Some old tars add the bytes up as signed numbers. */
export function hasGoodChecksum(block: Buffer): boolean {
  const [stated, sum] = [numberField(block, 148, 8), headerChecksum(block)];
  return stated === sum || stated === sum - 256 * block.filter((byte) => byte >= 0x80).length;
}
