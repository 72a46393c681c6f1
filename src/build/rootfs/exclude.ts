import { type ByteString, toByteString } from '../../io/tar/entry.ts';
import { wildcardTest } from '../../io/wildcard.ts';
import { type FileTree, parentOf } from './tree.ts';

/** As in dpkg's `path-exclude`, `*` also matches slashes. */
function compile(pattern: string, tree: FileTree) {
  const keeps = pattern.startsWith('!');
  const glob = toByteString(pattern.slice(keeps ? 1 : 0)).replace(/^(\.?\/)+|(?<!\/)\/+$/g, '');
  // `lib/x/*` means `usr/lib/x/*`, since `lib` is a link.
  const folder = parentOf(glob.split(/[*?[]/, 1)[0] ?? '');
  const resolved = (tree.resolve(folder, { followLast: true }) + glob.slice(folder.length)).replace(/^\//, '');
  return { keeps, matches: wildcardTest(resolved) };
}

export type PathTest = (path: ByteString) => boolean;

/** A pattern that matches a folder matches all below it. The last pattern that matches decides. */
export function exclusionTest(patterns: string[], tree: FileTree): PathTest {
  const rules = patterns.map((pattern) => compile(pattern, tree));
  const ofFolder = new Map<ByteString, number>([['', -1]]);
  const lastMatch = (path: ByteString): number => {
    const parent = parentOf(path);
    const inherited = ofFolder.get(parent) ?? lastMatch(parent);
    ofFolder.set(parent, inherited);
    return Math.max(
      inherited,
      rules.findLastIndex(({ matches }) => matches(path)),
    );
  };
  return (path) => rules[lastMatch(path)]?.keeps === false;
}
