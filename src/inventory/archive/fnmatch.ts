import { matchesInOrder } from '../../io/wildcard.ts';

type Token = '*' | ((character: string) => boolean);

const pointOf = (character = '') => character.codePointAt(0) ?? 0;

function tokenOf(text: string): Token {
  if (text === '*') return '*';
  if (text === '?') return () => true;
  if (!text.startsWith('[') || text === '[') return (character) => character === text;
  const negated = text[1] === '!';
  const members = [...text.slice(negated ? 2 : 1, -1).matchAll(/(.)(?:-(.))?/gsu)];
  const ranges = members.map(([, low, high]) => [pointOf(low), pointOf(high ?? low)] as const);
  return (character) =>
    ranges.some(([low, high]) => low <= pointOf(character) && pointOf(character) <= high) !== negated;
}

/** Python's `fnmatch.fnmatchcase`: `*` crosses `/`, only `!` negates a set, and a set may start with `]`. */
export function fnmatch(pattern: string): (name: string) => boolean {
  const tokens = (pattern.match(/\[(?:!.|[^!])[^\]]*\]|./gsu) ?? []).map(tokenOf);
  return (name) =>
    matchesInOrder<Token>(tokens, [...name], '*', (token, character) => token !== '*' && token(character));
}
