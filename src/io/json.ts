import { invalid, messageOf } from './errors.ts';
import { pastedInSyntax } from './pasted-in-code.ts';
import { compareText } from './text.ts';

export const MAX_JSON_DEPTH = 64;

/** The index of the quote that closes the string which opens at `start`, or the text's length if none does. */
function endOfString(text: string, start: number): number {
  for (let quote = text.indexOf('"', start + 1); quote >= 0; quote = text.indexOf('"', quote + 1)) {
    let backslashes = 0;
    while (text[quote - 1 - backslashes] === '\\') backslashes++;
    if (backslashes % 2 === 0) return quote;
  }
  return text.length;
}

function nestsTooDeep(text: string): boolean {
  let depth = 0;
  for (let i = 0; i < text.length; i++) {
    const character = text[i];
    if (character === '"') i = endOfString(text, i);
    else if (character === ']' || character === '}') depth--;
    else if ((character === '[' || character === '{') && ++depth > MAX_JSON_DEPTH) return true;
  }
  return false;
}

/** Bytes must be plain UTF-8, as signed or hashed JSON is. Pass what people save through `decodeText` first. */
export function parseJson(input: string | Uint8Array, source: string): unknown {
  try {
    const text =
      typeof input === 'string' ? input : new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(input);
    if (nestsTooDeep(text)) throw new Error(`it nests deeper than ${MAX_JSON_DEPTH} levels`);
    return JSON.parse(text);
  } catch (cause) {
    const place = { code: 'BAD_JSON', source: `${source} is not valid JSON` };
    const pasted = typeof input === 'string' && pastedInSyntax(input, 'json', place);
    throw pasted || invalid(place.code, `${place.source}: ${messageOf(cause)}`, { cause });
  }
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** JSON with sorted keys: equal values give equal bytes. */
export function sortedJson(value: unknown, indent?: number): string {
  const sortKeys = (_key: string, member: unknown) =>
    isRecord(member) ? Object.fromEntries(Object.entries(member).sort(([a], [b]) => compareText(a, b))) : member;
  return JSON.stringify(value, sortKeys, indent);
}
