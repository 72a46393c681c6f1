// The layout of a share, and the names of the files in it.
import { isUtf8 } from 'node:buffer';
import { extname } from 'node:path/posix';

export const SAFE = 'safe';
export const DANGERZONE = 'dangerzone';
export const PROCESSING = [DANGERZONE, 'processing'];
export const PROCESSED = [DANGERZONE, 'processed'];
export const REJECTED = [DANGERZONE, 'rejected'];
/** Holds an empty file for each file that a bot has put in `safe/`, named by its SHA-256. */
export const RECORDS = [DANGERZONE, 'records'];

/** Nextcloud's limit. File systems allow 255. */
const MAX_NAME_BYTES = 250;
const MAX_EXTENSION_LENGTH = 12;
const RAW_BYTE_BASE = 0xdc00;

/** A name that is not UTF-8 keeps its high bytes as lone surrogates, so that `bytesOf` can restore them. */
export function nameFrom(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return Array.from(bytes, (byte) => String.fromCharCode(byte < 0x80 ? byte : RAW_BYTE_BASE + byte)).join('');
}

export function bytesOf(name: string): Buffer {
  const parts = name.split(/(\p{Cs})/u);
  return Buffer.concat(
    parts.map((part, index) => (index % 2 ? Buffer.of(part.charCodeAt(0) - RAW_BYTE_BASE) : Buffer.from(part))),
  );
}

/** Whether the name means one entry of a folder, and cannot lead anywhere else. */
export const isPlainName = (name: string) =>
  !/^\.{0,2}$|[/\0]|[\ud800-\udc7f\udd00-\udfff]/u.test(name) && !(process.platform === 'win32' && /[\\:]/.test(name));

/** Hidden files, and what editors, browsers and sync clients write while they work. */
export const isIgnored = (name: string) =>
  /^(\.|~\$|~syncthing~)|\.(part|partial|filepart|crdownload|tmp)$|^(thumbs\.db|desktop\.ini)$/i.test(name);

function split(name: string): [stem: string, extension: string] {
  const extension = extname(name);
  return extension && extension.length <= MAX_EXTENSION_LENGTH
    ? [name.slice(0, -extension.length), extension]
    : [name, ''];
}

/** Shortens the stem by whole characters until the name is short enough. */
function fitted(stem: string, ending: string): string {
  const characters = [...stem].slice(0, MAX_NAME_BYTES);
  while (bytesOf(characters.join('') + ending).length > MAX_NAME_BYTES) characters.pop();
  return characters.join('') + ending;
}

const counter = (number: number) => (number === 1 ? '' : ` (${number})`);

/** `resume.docx`, then `resume (2).docx`. */
export function numbered(name: string, number: number): string {
  const [stem, extension] = split(name);
  return number === 1 ? name : fitted(stem, counter(number) + extension);
}

/** The names that a result and its note may have: `resume-safe.pdf`, or `resume-odt-safe.pdf` if that is taken. */
export function resultNames(name: string, number: number): { result: string; note: string }[] {
  const [stem, extension] = split(name);
  return [...new Set(['', extension.replace('.', '-')])].map((type) => {
    const note = fitted(stem, `${counter(number)}${type}-safe.pdf.txt`);
    return { result: note.slice(0, -'.txt'.length), note };
  });
}

export function rejectionNoteName(name: string, number: number): string {
  const [stem, extension] = split(name);
  return fitted(stem, `${counter(number)}${extension}.txt`);
}
