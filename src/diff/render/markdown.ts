import { printable } from '../../io/text.ts';
import type { DiffResult } from '../result.ts';
import { downloadLine, footnotes, type Group, groupsAbove, groupsOf, headline, platformHeadline } from './outline.ts';

const MAX_ROWS = 25;
const MAX_LINE_LENGTH = 300;
const MAX_PATCH_LINES = 40;
/** GitHub takes 1 MiB for a job's summary, and 65,536 characters for a comment. */
const MAX_CHARACTERS = 60_000;

/** Names and versions come from the image, so nothing in them may act as markup or make a link. */
export const plain = (text: string) =>
  printable(text).replace(/[\\`*_[\]<&|~#@$!]|:(?=\/\/)|(?<=www)\./g, (mark) => `&#${mark.charCodeAt(0)};`);

function fenced(lines: string[]): string[] {
  const shown = lines.map((line) => line.slice(0, MAX_LINE_LENGTH));
  const longest = Math.max(
    2,
    ...shown.map((line) => Math.max(0, ...(line.match(/`+/g) ?? []).map((run) => run.length))),
  );
  const fence = '`'.repeat(longest + 1);
  return [`${fence}diff`, ...shown, fence];
}

function groupBlock({ title, rows, count, cure, explained }: Group): string[] {
  const shown = rows.slice(0, MAX_ROWS);
  const body = shown.flatMap(({ mark, name, detail, patch }) => [
    `${mark === '~' ? '!' : mark} ${name}  ${detail}`,
    ...(patch && !cure ? patch.split('\n').slice(2, -1).slice(0, MAX_PATCH_LINES) : []),
  ]);
  if (count > shown.length) body.push(`... and ${count - shown.length} more`);
  const summary = `<details${explained ? '' : ' open'}><summary>${plain(title)} (${count})</summary>`;
  return [
    summary,
    '',
    ...(body.length > 0 ? fenced(body) : []),
    '',
    '</details>',
    '',
    ...(cure ? [`Cure: ${plain(cure)}`, ''] : []),
  ];
}

/** A comparison as Markdown, for a CI job's summary or a pull request. */
export function formatDiffMarkdown(result: DiffResult): string[] {
  const input = (side: string, { reference, digest }: DiffResult['a']) =>
    `| ${side} | ${plain(reference)} | \`${digest}\` |`;
  const lines = [
    `## ${headline(result)}`,
    '',
    '| | Image | Digest |',
    '|---|---|---|',
    input('A', result.a),
    input('B', result.b),
    '',
  ];
  let [characters, leftOut] = [0, 0];
  const addGroups = (groups: Group[]) => {
    for (const block of groups.map(groupBlock)) {
      const size = block.join('\n').length;
      if (characters + size > MAX_CHARACTERS) leftOut++;
      else {
        characters += size;
        lines.push(...block);
      }
    }
  };
  addGroups(groupsAbove(result));
  for (const platform of result.platforms) {
    lines.push(`### ${plain(platformHeadline(platform))}`, '', downloadLine(platform), '');
    addGroups(groupsOf(platform, false));
  }
  const notes = [
    ...(leftOut > 0 ? [`${leftOut} more groups did not fit; --json has them.`] : []),
    ...footnotes(result),
  ];
  return [...lines, ...notes.map((note) => `- ${plain(note)}`)];
}
