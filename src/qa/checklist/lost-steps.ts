// Markdown has no syntax errors: a step that is typed slightly wrong is just prose, and a run would pass without it.
// So each line that looks like a step must turn out to be one, or be plainly an example or a comment.
import { stripVTControlCharacters } from 'node:util';
import type { MarkedToken, Token } from 'marked';
import { invalid, type SandsealError } from '../../io/errors.ts';
import { ODD_DASH, PASTED, pastedError, withoutPasted } from '../../io/pasted.ts';

const CODE = 'BAD_CHECKLIST';

const LEAD = /^[\s>|#*+\\\d.)_•◦▪‣·●○-]*(?:[a-z][.)]\s+)?/;
/** A box with a letter in it may be a link, as `[x](…)` is. */
const BOX = /^(?:\[\s*\\?\]|\[\s*[xvo✓✔*?~/-]\s*\\?\](?![(:[])|[☐☑☒□▢◻⬜]|(?:<li[^>]*>\s*)?<input[^>]*checkbox)/i;
const FENCE = /^[\s>]*(`{3,}(?!.*`)|~{3,})(.*)/;
const MARK = /\uffff(\d+)\uffff/g;

function looksLikeStep(line: string): boolean {
  const visible = stripVTControlCharacters(line).replace(/[\p{Cc}\p{Cf}]/gu, '');
  const plain = visible.replace(new RegExp(ODD_DASH, 'g'), '-');
  const text = plain.normalize('NFKC').trim();
  return text !== '[]' && BOX.test(text.replace(LEAD, ''));
}

/** A fence whose end was forgotten runs on to the end of the text, or to the end of the next block. */
function isClosedInTime(block: string): boolean {
  const [opening = '', ...lines] = block.trimEnd().split('\n');
  const fence = FENCE.exec(opening)?.[1] ?? '';
  const fences = lines.filter((line) => line.trimStart().startsWith(fence));
  return fences.length === 1 && /^[\s`~]+$/.test(fences[0] ?? '');
}

/** The parts of the text where a checkbox is expected: real steps, closed code blocks and HTML comments. */
function* accountedFor(tokens: Token[]): Generator<string> {
  for (const token of tokens as MarkedToken[]) {
    if (token.type === 'blockquote') yield* accountedFor(token.tokens);
    else if (token.type === 'code') {
      if (token.codeBlockStyle !== 'indented' && isClosedInTime(token.raw)) yield token.raw;
    } else if (token.type !== 'list') {
      for (const part of token.raw.split('-->').slice(0, -1)) yield /<!--[\s\S]*/.exec(part)?.[0] ?? '';
    } else {
      for (const item of token.items) {
        if (item.task) yield item.raw.split('\n', 1).join();
        yield* accountedFor(item.tokens);
      }
    }
  }
}

/** The error for the character at `column` of the line with the index `row`. */
export function pastedAt(lines: string[], row: number, column: number, source: string): SandsealError {
  return pastedError('\n'.repeat(row) + lines[row], row + column, { code: CODE, source });
}

function lostStep(lines: string[], row: number, source: string): SandsealError {
  const line = lines[row] ?? '';
  const column = line.search(/[\u2028\u2029]/.test(line) ? /[\u2028\u2029]/ : PASTED);
  // A pasted character in the step's title is not the cause.
  const isInTitle = /[\]☐].*\p{L}/u.test(line.slice(0, column)) && !/[\u2028\u2029]/.test(line);
  if (column >= 0 && !isInTitle) return pastedAt(lines, row, column, source);
  return invalid(CODE, `${source}: line ${row + 1} looks like a step, but Markdown does not read it as one`, {
    hint: 'Write it as "- [ ] What to check", after an empty line, with no colour codes, and not indented beyond its list. Close any fence or comment above it. To leave it out, put it between <!-- and -->.',
  });
}

/** `lex` is the lexer that reads the steps. */
export function refuseLostSteps(lines: string[], lex: (text: string) => Token[], source: string): void {
  const suspects = new Set<number>();
  // The lexer keeps no positions. So each such line gets a mark with its number, and the text is read again.
  const marked = lines.map((line, row) => {
    // A pasted character in a fence would turn a step's command into prose.
    if (PASTED.test(line) && FENCE.test(withoutPasted(line))) throw pastedAt(lines, row, line.search(PASTED), source);
    const [start = '', ...others] = line.split(/[\u2028\u2029]/);
    if (others.some(looksLikeStep)) throw lostStep(lines, row, source);
    if (!looksLikeStep(start)) return line;
    suspects.add(row);
    return line.includes('-->') ? line.replace('-->', `\uffff${row}\uffff-->`) : `${line.trimEnd()}\uffff${row}\uffff`;
  });
  for (const part of accountedFor(lex(marked.join('\n')))) {
    for (const [, row] of part.matchAll(MARK)) suspects.delete(Number(row));
  }
  const [lost] = suspects;
  if (lost === undefined) return;
  const isWrapped = /^(```|~~~)(md|markdown)?\s*$/.test(lines[0] ?? '');
  throw isWrapped ? pastedAt(lines, 0, 0, source) : lostStep(lines, lost, source);
}
