import { printable } from '../../io/text.ts';
import type { DiffResult } from '../result.ts';
import {
  downloadLine,
  footnotes,
  type Group,
  groupsAbove,
  groupsOf,
  headline,
  platformHeadline,
  type Row,
} from './outline.ts';

const BRIEF = { rows: 20, examples: 3, patchLines: 16, patches: 5, width: 200, groups: 60 };
/** With more groups than this, as after a month of updates, an explained group is only its title. */
const MAX_GROUPS_WITH_EXAMPLES = 8;

const clip = (line: string) => (line.length > BRIEF.width ? `${line.slice(0, BRIEF.width)}...` : line);
const rowLine = ({ mark, name, detail }: Row, verbose: boolean) =>
  `  ${mark} ${name}  ${verbose ? detail : clip(detail)}`;

function patchLines(patch: string, verbose: boolean): string[] {
  const lines = patch.split('\n').slice(2, -1);
  const shown = verbose ? lines : lines.slice(0, BRIEF.patchLines).map(clip);
  return [...shown, ...(shown.length < lines.length ? ['...'] : [])].map((line) => `      ${line}`);
}

function groupLines(groups: Group[], verbose: boolean): string[] {
  const lines: string[] = [];
  let patches = 0;
  const allFit = groups.reduce((sum, { count }) => sum + count, 0) <= BRIEF.rows;
  const examples = groups.length > MAX_GROUPS_WITH_EXAMPLES ? 0 : BRIEF.examples;
  const shownGroups = groups.filter(({ cure }, position) => verbose || cure || position < BRIEF.groups);
  for (const { title, rows, count, cure, explained } of shownGroups) {
    const shown = verbose || allFit ? rows : rows.slice(0, explained ? examples : BRIEF.rows);
    lines.push(count > shown.length ? `${title} (${count})` : title);
    for (const row of shown) {
      lines.push(rowLine(row, verbose));
      if (row.patch && (verbose || (!cure && patches++ < BRIEF.patches))) lines.push(...patchLines(row.patch, verbose));
    }
    if (shown.length > 0 && count > shown.length) lines.push(`  ... and ${count - shown.length} more`);
    if (cure) lines.push(`  Cure: ${cure}`);
  }
  if (shownGroups.length < groups.length) lines.push(`... and ${groups.length - shownGroups.length} more packages`);
  return lines;
}

/** A comparison as lines that are safe to print: the verdict first, then the causes. `verbose` leaves nothing out. */
export function formatDiff(result: DiffResult, { verbose = false }: { verbose?: boolean } = {}): string[] {
  const { a, b, platforms } = result;
  const sections = [
    [headline(result), `  A  ${a.digest}  ${printable(a.reference)}`, `  B  ${b.digest}  ${printable(b.reference)}`],
    groupLines(groupsAbove(result), verbose),
    ...platforms.map((platform) => [
      ...(platforms.length > 1 && result.verdict !== 'same-digest' ? [platformHeadline(platform)] : []),
      ...groupLines(groupsOf(platform, verbose), verbose),
      ...(platform.verdict === 'same-digest' ? [] : [downloadLine(platform)]),
    ]),
    footnotes(result),
  ];
  return sections
    .filter((lines) => lines.length > 0)
    .flatMap((lines, position) => (position > 0 ? ['', ...lines] : lines));
}
