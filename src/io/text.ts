import { invalid } from './errors.ts';

function encodingOf(bytes: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  const [first, second] = bytes;
  if (first === 0xff && second === 0xfe) return 'utf-16le';
  if (first === 0xfe && second === 0xff) return 'utf-16be';
  // Our formats all start with ASCII, so a zero byte gives away UTF-16 that has no mark.
  if (first && second === 0) return 'utf-16le';
  if (first === 0 && second) return 'utf-16be';
  return 'utf-8';
}

/** Decodes a file that a person saved: a BOM, UTF-16 and CRLF all read like clean UTF-8. Not for signed bytes. */
export function decodeText(bytes: Uint8Array, source: string): string {
  try {
    const text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
    return text.replace(/^\ufeff+/, '').replace(/\r+\n|\r/g, '\n');
  } catch (cause) {
    throw invalid('BAD_ENCODING', `${source} is not UTF-8 or UTF-16 text`, { cause, hint: 'Save it as UTF-8.' });
  }
}

const UNSAFE_ON_A_TERMINAL = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;

/** Spells out control characters, line ends included, so that outside text stays one harmless line. */
export function printable(text: string): string {
  return text.replace(UNSAFE_ON_A_TERMINAL, (character) => {
    const hex = character.charCodeAt(0).toString(16);
    return hex.length <= 2 ? `\\x${hex.padStart(2, '0')}` : `\\u${hex.padStart(4, '0')}`;
  });
}

/** Like `printable`, but keeps line ends and tabs. */
export function printableLines(text: string): string {
  return text.replace(/[^\n\t]+/g, printable);
}

/** Orders by UTF-16 code unit, the same in every locale. */
export function compareText(a: string, b: string): number {
  if (a === b) return 0;
  return a < b ? -1 : 1;
}

export function formatBytes(bytes: number): string {
  const units = ['B', 'kB', 'MB', 'GB', 'TB'];
  const power = Math.min(units.length - 1, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return `${(bytes / 1000 ** power).toFixed(power === 0 ? 0 : 1)} ${units[power]}`;
}

/** `1 layer`, `2 layers`. */
export function countOf(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** `a, b and 3 more`. */
export function listSome(names: string[], most: number): string {
  const rest = names.length > most ? ` and ${names.length - most} more` : '';
  return names.length === 0 ? 'none' : names.slice(0, most).join(', ') + rest;
}
