import type { LockChange } from '../../build/lock-changes.ts';
import { plain } from '../../diff/render/markdown.ts';
import type { FixList } from '../fixes.ts';
import type { AuditResult } from '../result.ts';
import {
  basisLine,
  type Group,
  headline,
  placeOf,
  remarksOn,
  sectionsOf,
  shortened,
  subjectLine,
  versionsOf,
} from './outline.ts';

const MAX_DESCRIPTION_LENGTH = 200;
/** GitHub takes 1 MiB for a job's summary, and several images may share one. */
const MAX_CHARACTERS = 200_000;

/** Only a well-formed id becomes a link, and only to Debian's tracker. */
const linked = (id: string) =>
  /^(CVE|TEMP)-[\dA-F-]{1,40}$/.test(id) ? `[${id}](https://security-tracker.debian.org/tracker/${id})` : plain(id);

const described = (description = '') => plain(shortened(description, MAX_DESCRIPTION_LENGTH));
const row = (...cells: string[]) => `| ${cells.join(' | ')} |`;
const tableHead = (...titles: string[]) => [row(...titles), `|${'---|'.repeat(titles.length)}`];
const bullets = (lines: string[]) => lines.map((line) => `- ${plain(line)}`);

function rowsOf({ about, findings }: Group): string[] {
  const source = `**${plain(about.source)}** ${plain(`${versionsOf(about)}, ${placeOf(about)}`)}`;
  if (findings.length === 0) return [row(source, '', '', '')];
  return findings.map((finding, index) =>
    row(
      index === 0 ? source : '',
      linked(finding.id),
      plain(remarksOn(finding).join('; ')),
      described(finding.description),
    ),
  );
}

/** For a CI job's summary. The verdict comes first, and what calls for no release is folded away. */
export function auditMarkdown(result: AuditResult): string[] {
  const about = [subjectLine(result), basisLine(result.basis, result.date), ...result.notes];
  const lines = [`## ${plain(headline(result))}`, '', ...bullets(about), ''];
  let room = MAX_CHARACTERS;
  const addTable = (title: string, isOpen: boolean, head: string[], rows: string[]) => {
    const shown = rows.filter((line) => {
      room -= line.length;
      return room > 0;
    });
    const rest =
      rows.length > shown.length ? [`${rows.length - shown.length} more did not fit; --json has them.`, ''] : [];
    const summary = `<details${isOpen ? ' open' : ''}><summary>${title} (${rows.length})</summary>`;
    lines.push(summary, '', ...head, ...shown, '', ...rest, '</details>', '');
  };
  for (const { title, isDue, groups } of sectionsOf(result)) {
    addTable(title, isDue, tableHead('Source package', 'Id', 'Remarks', 'Description'), groups.flatMap(rowsOf));
  }
  const notCovered = result.notCovered.map(({ name, version, reason }) => row(...[name, version, reason].map(plain)));
  if (notCovered.length > 0) addTable('Not covered', true, tableHead('Package', 'Version', 'Why'), notCovered);
  return lines;
}

export interface NotedRelease {
  name: string;
  digest: string;
  /** Of the Debian snapshot. */
  date: string;
  /** Both are absent when there is no earlier list of packages to compare with. */
  fixed?: FixList | undefined;
  changes?: LockChange[] | undefined;
}

function fixesSection({ basis, fixes, notes }: FixList): string[] {
  const rows = fixes.map(({ id, source, from, to, description }) =>
    row(linked(id), plain(source), plain(`${from} -> ${to}`), described(description)),
  );
  const body =
    rows.length > 0 ? [...tableHead('Id', 'Source package', 'Versions', 'Description'), ...rows] : ['None is known.'];
  return ['## Security fixes', '', ...body, '', ...bullets([basisLine(basis), ...notes]), ''];
}

function changesSection(changes: LockChange[]): string[] {
  const rows = changes.map(({ platform, name, change, from, to }) =>
    row(...[platform, name, change, [...new Set([from, to].filter(Boolean))].join(' -> ')].map(plain)),
  );
  const body =
    rows.length > 0 ? [...tableHead('Platform', 'Package', 'Change', 'Versions'), ...rows] : ['None has changed.'];
  return ['## Packages', '', ...body, ''];
}

export function releaseNotes({ name, digest, date, fixed, changes }: NotedRelease): string {
  return [
    `# ${plain(name)}`,
    '',
    `\`${digest}\`, from Debian's snapshot of ${date}.`,
    '',
    ...(fixed ? fixesSection(fixed) : ['There is no earlier list of packages to compare with.', '']),
    ...(changes ? changesSection(changes) : []),
  ].join('\n');
}
