// The sentences and the grouping that every form of the report shares.
import { formatDate } from '../../debian/dates.ts';
import { countOf, listSome } from '../../io/text.ts';
import { groupKey, isWaiting } from '../findings.ts';
import type { AuditBasis, AuditedSource, AuditFinding, AuditResult } from '../result.ts';

const MAX_PACKAGES_SHOWN = 6;

export interface Section {
  title: string;
  /** Whether these call for a release. */
  isDue: boolean;
  groups: Group[];
}

export interface Group {
  about: AuditedSource;
  /** None for a security update without an id. */
  findings: AuditFinding[];
}

function ageOf(date: string, now: string): string {
  const hours = Math.max(0, Math.floor((Date.parse(now) - Date.parse(date)) / 3_600_000));
  return hours < 48 ? countOf(hours, 'hour') : countOf(Math.floor(hours / 24), 'day');
}

export function basisLine({ kind, location, date }: AuditBasis, now = formatDate(Date.now())): string {
  const age = date ? `of ${date}, ${ageOf(date, now)} old` : 'of unknown age';
  if (kind === 'feed') return `Ids come from the tracker's feed ${location}, ${age}.`;
  return `Ids come from changelogs, by the indexes ${age}. Issues that Debian has not fixed cannot be seen this way.`;
}

export function headline({ findings, updates, fixesWaiting, basis }: AuditResult): string {
  const idsOf = (list: AuditFinding[]) => new Set(list.map(({ id }) => id)).size;
  if (fixesWaiting) {
    const [ids, withoutId] = [idsOf(findings.filter(isWaiting)), updates.filter(({ ignored }) => !ignored).length];
    const gains = [
      ...(ids > 0 ? [`fix ${countOf(ids, 'known issue')}`] : []),
      ...(withoutId > 0 ? [`bring ${countOf(withoutId, 'security update')} with no new id`] : []),
    ];
    return `A release is due: a new lock would ${gains.join(', and ')}.`;
  }
  const ignored = idsOf(findings.filter((one) => one.ignored)) + updates.length;
  const open = idsOf(findings.filter((one) => !one.ignored));
  const aside = ignored > 0 ? `, apart from ${ignored} ignored` : '';
  const rest =
    basis.kind === 'feed' && open > 0 ? ` A new lock would not fix the ${countOf(open, 'known issue')}.` : '';
  return `No release is due: no fixes are waiting${aside}.${rest}`;
}

export function subjectLine({ subject, digest, release, suites }: AuditResult): string {
  const indexes = suites.map(({ suite, date }) => `${suite} of ${date}`).join(', ');
  return `${subject}${digest && !subject.includes(digest) ? ` (${digest})` : ''} is Debian ${release}, compared with ${indexes}.`;
}

export function versionsOf({ installed, available }: AuditedSource): string {
  return available && available !== installed ? `${installed} -> ${available}` : installed;
}

export function placeOf({ packages, static: isStatic }: AuditedSource): string {
  return `${isStatic ? 'linked statically into' : 'in'} ${listSome(packages, MAX_PACKAGES_SHOWN)}`;
}

/** What sets a finding apart from the others in its section. */
export function remarksOn({ status, fixed, urgency, nodsa, ignored }: AuditFinding): string[] {
  return [
    ...(urgency && urgency !== 'not yet assigned' ? [urgency] : []),
    ...(status === 'undetermined' ? ['undetermined'] : []),
    ...(status === 'pending' ? [`fixed in ${fixed}`] : []),
    ...(nodsa ? [`no update planned: ${nodsa}`] : []),
    ...(ignored ? [`ignored until ${ignored.until}: ${ignored.reason}`] : []),
  ];
}

function grouped(findings: AuditFinding[]): Group[] {
  const groups = new Map<string, Group>();
  for (const finding of findings) {
    const group = groups.get(groupKey(finding)) ?? { about: finding, findings: [] };
    groups.set(groupKey(finding), group);
    group.findings.push(finding);
  }
  return [...groups.values()];
}

export function sectionsOf({ findings, updates }: AuditResult): Section[] {
  const having = (...statuses: AuditFinding['status'][]) =>
    grouped(findings.filter(({ status, ignored }) => !ignored && statuses.includes(status)));
  const withoutId = (areIgnored: boolean) =>
    updates.filter(({ ignored }) => Boolean(ignored) === areIgnored).map((about) => ({ about, findings: [] }));
  const ignored = [...grouped(findings.filter((one) => one.ignored)), ...withoutId(true)];
  return [
    { title: 'A new lock would fix', isDue: true, groups: having('fixable') },
    { title: 'Security updates that name no new id', isDue: true, groups: withoutId(false) },
    { title: 'Fixed by Debian, but not yet in these packages', isDue: false, groups: having('pending') },
    { title: 'Without a fix', isDue: false, groups: having('open', 'undetermined') },
    { title: 'Ignored', isDue: false, groups: ignored },
  ].filter(({ groups }) => groups.length > 0);
}

export const shortened = (text: string, length: number) =>
  text.length > length ? `${text.slice(0, length - 3)}...` : text;
