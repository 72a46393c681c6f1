// Web pages and word processors swap plain characters for others that look the same, or add some that do not show.
// This names them. The patterns list code points, since Unicode properties would slow every start.
import { type Context, warn } from './context.ts';
import { invalid, type SandsealError } from './errors.ts';

const SPACES = '\u00a0\u1680\u2000-\u200a\u202f\u205f\u3000';
const INVISIBLE = '\u00ad\u061c\u180e\u200b-\u200f\u2028-\u202e\u2060-\u2069\ufeff';
const DOUBLE_QUOTES = '\u00ab\u00bb\u201c-\u201f\u2033';
const SINGLE_QUOTES = '\u00b4\u2018-\u201b\u2032\u2039\u203a';
const DASHES = '\u2010-\u2015\u2212';
const SIGNS = '\u2026\u2260\u2264\u2265\ufb00-\ufb04';

const anyOf = (characters: string) => new RegExp(`[${characters}]`);

export const ODD_SPACE = anyOf(SPACES);
export const INVISIBLE_CHARACTER = anyOf(INVISIBLE);
export const CURLY_QUOTE = anyOf(DOUBLE_QUOTES + SINGLE_QUOTES);
export const ODD_DASH = anyOf(DASHES);
export const PASTED = anyOf(SPACES + INVISIBLE + DOUBLE_QUOTES + SINGLE_QUOTES + DASHES + SIGNS);

/** The first row that matches a character gives its name and how to fix it. */
const KINDS: [characters: RegExp, name: string, cure: string][] = [
  [/[\u00a0\u2007\u202f]/, 'a no-break space', 'Delete it, or type a plain space'],
  [ODD_SPACE, 'a typographic space', 'Delete it, or type a plain space'],
  [/[\u200b\ufeff]/, 'a zero-width space', 'Delete it'],
  [/\u00ad/, 'a soft hyphen', 'Delete it'],
  [/[\u2028\u2029]/, 'a Unicode line separator', 'Delete it, or start a new line'],
  [INVISIBLE_CHARACTER, 'an invisible character', 'Delete it'],
  [anyOf(DOUBLE_QUOTES), 'a curly quote', 'Type a straight " in its place'],
  [CURLY_QUOTE, 'a curly quote', "Type a straight ' in its place"],
  [ODD_DASH, 'a typographic dash', 'Type - or -- in its place'],
  [/[\ufb00-\ufb04]/, 'a ligature', 'Type its letters one by one'],
];

function kindOf(character: string) {
  const [, name = `the sign ${character}`, cure = 'Type it in ASCII'] =
    KINDS.find(([characters]) => characters.test(character)) ?? [];
  const hex = character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0');
  return { name: `${name} (U+${hex})`, cure, hex };
}

/** Names the first pasted character in `text`, such as "a no-break space (U+00A0)". */
export function namePasted(text: string): string | undefined {
  const [character] = PASTED.exec(text) ?? [];
  return character && kindOf(character).name;
}

export const withoutPasted = (text: string) => text.split(PASTED).join('');

export interface PastedDetails {
  /** The error's code. */
  code: string;
  /** The file, for the message. */
  source: string;
  /** The key or field in which it stands. */
  within?: string;
  /** Whether it stands in a string in which `\uXXXX` would keep it. */
  mayEscape?: boolean;
}

/** The error for the character, or the Markdown fence, at `index`. It quotes none of the text, which may be secret. */
export function pastedError(text: string, index: number, details: PastedDetails): SandsealError {
  const { code, source, within, mayEscape } = details;
  const lines = text.slice(0, index).split('\n');
  const line = `${source}: line ${lines.length}`;
  const character = text.charAt(index);
  if (character === '`' || character === '~') {
    return invalid(code, `${line} is a Markdown fence (${character.repeat(3)})`, {
      hint: 'Delete the fences, and keep what stands between them.',
    });
  }
  const { name, cure, hex } = kindOf(character);
  const keep = mayEscape ? ` If it is meant, write it as \\u${hex} between double quotes.` : '';
  return invalid(
    code,
    `${line}, column ${(lines.at(-1)?.length ?? 0) + 1}, has ${name}${within ? ` in ${within}` : ''}`,
    {
      hint: `It was probably pasted from a web page or a document. ${cure}.${keep}`,
    },
  );
}

/** A file that was locked as it stands keeps working, since correcting it would make its lock stale. */
export function refuseUnlessLocked(pasted: SandsealError | undefined, isLocked: boolean, context: Context): void {
  if (!pasted) return;
  if (!isLocked) throw pasted;
  warn(context, `${pasted.message}. ${pasted.hint}`);
}

/** Runs a parser. If it fails and the text has a pasted character, that is the likelier cause, and is thrown. */
export function blamingPasted<Result>(pasted: SandsealError | undefined, parse: () => Result): Result {
  try {
    return parse();
  } catch (error) {
    throw pasted ?? error;
  }
}

/**
 * Whether a value that no schema describes is a name that a pasted character has spoilt. A sentence, or a word of
 * another script, may well hold such characters. A URL, a path, a digest or a date does not, and no ASCII word has use
 * for an invisible one.
 */
export function isSpoiltName(value: string): boolean {
  if (!PASTED.test(value) || /[^!-~]/.test(withoutPasted(value))) return false;
  const isPadded = ODD_SPACE.test(value.charAt(0) + value.slice(-1));
  return isPadded || INVISIBLE_CHARACTER.test(value) || /[/@_]|\w:\w|\d{4}\D\d\d\D\d\d|\d\.\d+\.\d/.test(value);
}
