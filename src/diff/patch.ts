import { structuredPatch } from 'diff';
import { type ByteString, fromByteString } from '../io/tar/entry.ts';
import { printableLines } from '../io/text.ts';

/** The time to compute a diff grows with the square of this number. */
const MAX_CHANGED_LINES = 400;

/** A unified diff, or undefined when the two texts have too little in common for one to help. */
export function unifiedDiff(path: string, a: ByteString, b: ByteString): string | undefined {
  const options = { context: 2, maxEditLength: MAX_CHANGED_LINES };
  const patch = structuredPatch('', '', fromByteString(a), fromByteString(b), undefined, undefined, options);
  if (!patch) return undefined;
  const range = (start: number, count: number) => `${count === 0 ? start - 1 : start},${count}`;
  const hunks = patch.hunks.flatMap(({ oldStart, oldLines, newStart, newLines, lines }) => [
    `@@ -${range(oldStart, oldLines)} +${range(newStart, newLines)} @@`,
    ...lines,
  ]);
  return printableLines([`--- a${path}`, `+++ b${path}`, ...hunks, ''].join('\n'));
}
