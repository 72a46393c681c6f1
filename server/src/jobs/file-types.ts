// Which image scrubs a file. The server only compares the first bytes and the name: it parses nothing.
import type { Config } from '../config/server-config.ts';

export const HEAD_BYTES = 1024;

export const IMAGES = { sanitize: 'doc-to-pixels', ocr: 'ocr', pdf: 'pdf-metadata' };

export interface FileType {
  name: string;
  label: string;
  /** The NAME of an `[image.NAME]` table. */
  image: string;
  matches(head: Buffer, fileName: string): boolean;
}

/** The configured types come first, so that one of them can replace ours for PDF. */
export function fileTypesOf({ type: tables, images }: Config): FileType[] {
  const configured = Object.entries(tables).map(([name, { image, label = name.toUpperCase(), magic, extensions }]) => {
    const matches = (head: Buffer, fileName: string) =>
      magic.some((hex) => head.toString('hex').startsWith(hex.toLowerCase())) &&
      (extensions?.some((extension) => fileName.toLowerCase().endsWith(`.${extension}`)) ?? true);
    return { name, label, image, matches };
  });
  // PDF readers accept the signature anywhere in the first kilobyte.
  const pdf = { name: 'pdf', label: 'PDF', image: IMAGES.pdf, matches: (head: Buffer) => head.includes('%PDF-') };
  return images.includes(IMAGES.pdf) && !tables.pdf ? [...configured, pdf] : configured;
}

export function unsupportedType(types: FileType[]): string {
  const known = types.map(({ label }) => label).join(', ') || 'none';
  return `You uploaded an unsupported document type. Metadata can be removed from these: ${known}.`;
}
