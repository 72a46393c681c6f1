// Finds a pasted character where it breaks a file, and leaves those in comments and prose alone. Each function returns
// the error, so that its caller can throw it, warn with it, or use it to explain another failure.
import type { SandsealError } from './errors.ts';
import {
  CURLY_QUOTE,
  INVISIBLE_CHARACTER,
  isSpoiltName,
  ODD_DASH,
  ODD_SPACE,
  PASTED,
  type PastedDetails,
  pastedError,
} from './pasted.ts';

type Place = Pick<PastedDetails, 'code' | 'source'>;

/** Only the start of a larger file is searched. Nobody types that much. */
const MAX_SEARCHED = 4 * 1024 * 1024;

const FENCE = /(?<=^[ \t]{0,8})(?:```|~~~)/m.source;
const FULL_WIDTH = /[\uff01-\uff5e]/.source;
const QUOTED = /"[^"\\\n]*(?:\\[^\n][^"\\\n]*)*"/.source;
const STRAY = new RegExp(`${FENCE}|${PASTED.source}|${FULL_WIDTH}`, 'm');

const SYNTAXES = {
  json: { comment: '(?!)', string: QUOTED },
  toml: { comment: '#[^\n]*', string: `"""(?:[^\\\\]|\\\\[^])*?"{3,5}|'''[^]*?'{3,5}|${QUOTED}|'[^'\n]*'` },
  cue: { comment: '//[^\n]*', string: `"""[^]*?"""|'''[^]*?'''|#"[^\n]*?"#|${QUOTED}|'(?:[^'\\\\\n]|\\\\[^\n])*'` },
};

export type Syntax = keyof typeof SYNTAXES;

function tokensOf(text: string, syntax: Syntax) {
  const { comment, string } = SYNTAXES[syntax];
  const token = new RegExp(`${comment}|(?<string>${string})|(?<stray>${STRAY.source})|(?<unclosed>["'])`, 'gm');
  return text.slice(0, MAX_SEARCHED).matchAll(token);
}

/** Finds a pasted character or a Markdown fence outside strings and comments. Either is always a syntax error. */
export function pastedInSyntax(text: string, syntax: Syntax, place: Place): SandsealError | undefined {
  if (!STRAY.test(text)) return undefined;
  for (const { groups, index } of tokensOf(text, syntax)) {
    if (groups?.stray) return pastedError(text, index, place);
    if (!groups?.unclosed) continue;
    // A straight quote is not closed. If its line has a curly quote, that was meant to be the other half of the pair.
    const start = text.lastIndexOf('\n', index) + 1;
    const column = text.slice(start).split('\n', 1).join().search(CURLY_QUOTE);
    return column < 0 ? undefined : pastedError(text, start + column, place);
  }
  return undefined;
}

/** Finds a pasted character that parses, but corrupts a key or a name. For files whose fields no schema describes. */
export function pastedInStrings(text: string, syntax: 'json' | 'cue', place: Place): SandsealError | undefined {
  if (!PASTED.test(text)) return undefined;
  for (const { groups, index } of tokensOf(text, syntax)) {
    if (groups?.unclosed) break;
    const string = groups?.string ?? '';
    const offset = string.search(PASTED);
    if (offset < 0) continue;
    const isKey = /^[ \t]*[?!]?:/.test(text.slice(index + string.length, index + string.length + 20));
    if (isKey || isSpoiltName(string.slice(1, -1))) {
      return pastedError(text, index + offset, { ...place, within: isKey ? 'a key' : 'a name', mayEscape: true });
    }
  }
  return undefined;
}

const SHELL_TOKEN = new RegExp(
  [
    // A comment, a here-document, and the words of an `echo` that only prints are prose.
    /(?<![^ \t\n])#[^\n]*/.source,
    /<<-?[ \t]*["']?(?<end>\w+)[\s\S]*?(?:\n\t*\k<end>$|(?![\s\S]))/.source,
    /(?<=^[ \t]{0,40})echo [^\n|;&<>$]*$/.source,
    `(?<string>${QUOTED}|'[^'\n]*')`,
    /(?<word>[^ \t\n"'=]+)/.source,
  ].join('|'),
  'gm',
);
/** What stands for a space, an opening quote or the dash of an option. An apostrophe or a lone dash may be prose. */
const SHELL_SYNTAX = new RegExp(
  `${ODD_SPACE.source}|${INVISIBLE_CHARACTER.source}|(?<=^[[(]?)${CURLY_QUOTE.source}|(?<=^-?)${ODD_DASH.source}(?=.)`,
);

/** The index of the first pasted character that changes what a shell would do, or -1. */
export function indexInShell(script: string): number {
  if (!STRAY.test(script)) return -1;
  for (const { groups, index } of script.matchAll(SHELL_TOKEN)) {
    const { string = '', word = '' } = groups ?? {};
    const token = string || word;
    const isSpoilt = isSpoiltName(string.slice(1, -1) || word);
    const offset = /^(```|~~~)/.test(word) ? 0 : isSpoilt ? token.search(PASTED) : word.search(SHELL_SYNTAX);
    if (offset >= 0) return index + offset;
  }
  return -1;
}

/** For a shell script, a Containerfile, APT's sources, or `NAME=VALUE` lines. */
export function pastedInShell(text: string, place: Place): SandsealError | undefined {
  const index = indexInShell(text);
  return index < 0 ? undefined : pastedError(text, index, place);
}

/**
 * Finds a pasted character between the BEGIN and END lines of a PEM or OpenPGP block. Pass `isTrimmed` if the reader
 * trims each line.
 */
export function pastedInArmour(text: string, place: Place, isTrimmed = false): SandsealError | undefined {
  if (!PASTED.test(text)) return undefined;
  let isInside = false;
  for (const { 0: line, index } of text.matchAll(/[^\n]+/g)) {
    const [, boundary] = /^[^\p{L}\p{N}]*(BEGIN|END)[^\p{L}\p{N}+/][^a-z]*$/u.exec(line) ?? [];
    const content = isTrimmed ? line.trim() : line;
    const offset = content.search(PASTED);
    const isChecked = boundary || (isInside && !line.includes('Comment: '));
    if (isChecked && offset >= 0) return pastedError(text, index + line.indexOf(content) + offset, place);
    if (boundary) isInside = boundary === 'BEGIN';
  }
  return undefined;
}
