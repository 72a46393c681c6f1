import type { ByteString } from './tar/entry.ts';

/**
 * Matches `items` against `tokens`, where `star` stands for any run of items. It backtracks only to the last star, so
 * it never takes exponential time.
 */
export function matchesInOrder<Token>(
  tokens: readonly Token[],
  items: ArrayLike<string>,
  star: Token,
  matches: (token: Token, item: string) => boolean,
): boolean {
  let [next, position, lastStar, resume] = [0, 0, -1, 0];
  while (position < items.length) {
    const token = tokens[next];
    if (token === star) [lastStar, resume] = [next++, position];
    else if (token !== undefined && matches(token, items[position] ?? '')) [next, position] = [next + 1, position + 1];
    else if (lastStar >= 0) [next, position] = [lastStar + 1, ++resume];
    else return false;
  }
  return tokens.slice(next).every((rest) => rest === star);
}

function tokenOf(text: string): string | RegExp {
  if (text === '?') return /./s;
  if (text.length === 1) return text;
  const negated = /^\[[!^]./.test(text.slice(0, -1));
  const code = (character: string) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`;
  const members = text.slice(negated ? 2 : 1, -1).replace(/(.)-(.)|./gs, (member, low?: string, high?: string) => {
    if (low === undefined || high === undefined) return code(member);
    return low <= high ? `${code(low)}-${code(high)}` : '';
  });
  return new RegExp(`[${negated ? '^' : ''}${members}]`);
}

/** `*`, `?` and `[a-z]`, on bytes. A slash is a byte like any other. */
export function wildcardTest(pattern: ByteString): (text: ByteString) => boolean {
  const tokens = (pattern.match(/\[[^\]]+\]|./gs) ?? []).map(tokenOf);
  return (text) =>
    matchesInOrder(tokens, text, '*', (token, byte) => (token instanceof RegExp ? token.test(byte) : token === byte));
}
