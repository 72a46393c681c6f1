import { printable } from '../../io/text.ts';
import type { FixList } from '../fixes.ts';
import type { AuditFinding, AuditResult } from '../result.ts';
import { basisLine, headline, placeOf, remarksOn, sectionsOf, shortened, subjectLine, versionsOf } from './outline.ts';

const MAX_DESCRIPTION_LENGTH = 100;

function findingLine(finding: AuditFinding, withDescription: boolean): string {
  const remarks = remarksOn(finding).join('; ');
  const description = withDescription ? shortened(finding.description ?? '', MAX_DESCRIPTION_LENGTH) : '';
  return `    ${[finding.id, remarks && `(${remarks})`, description].filter(Boolean).join('  ')}`;
}

/** Only what calls for a release has its description, unless `verbose` is set. The verdict comes last. */
export function auditText(result: AuditResult, verbose = false): string[] {
  const sections = sectionsOf(result).flatMap(({ title, isDue, groups }) => [
    `${title}:`,
    ...groups.flatMap(({ about, findings }) => [
      `  ${about.source} ${versionsOf(about)}, ${placeOf(about)}`,
      ...findings.map((finding) => findingLine(finding, isDue || verbose)),
    ]),
    '',
  ]);
  const notCovered = result.notCovered.map(({ name, version, reason }) => `  ${name} ${version}: ${reason}`);
  return [
    ...sections,
    ...(notCovered.length > 0 ? ['Not covered:', ...notCovered, ''] : []),
    subjectLine(result),
    basisLine(result.basis, result.date),
    ...result.notes,
    headline(result),
  ].map(printable);
}

export function fixesText({ basis, fixes, notes }: FixList): string[] {
  const lines = [...new Set(fixes.map(({ source }) => source))].map((source) => {
    const own = fixes.filter((fix) => fix.source === source);
    return `  ${source} ${own[0]?.from} -> ${own[0]?.to}: ${own.map(({ id }) => id).join(', ')}`;
  });
  const heading = fixes.length > 0 ? 'This change fixes:' : 'No id is known to be fixed by this change.';
  return [heading, ...lines, basisLine(basis), ...notes].map(printable);
}
