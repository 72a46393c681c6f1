// SARIF 2.1.0, as GitHub's code scanning and editors read it.
import { isAbsolute, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { sha256Hex } from '../../io/digest.ts';
import { packageVersion } from '../../io/package-files.ts';
import { printable } from '../../io/text.ts';
import type { AuditedSource, AuditFinding, AuditResult, Ignored } from '../result.ts';
import { basisLine, headline, placeOf, remarksOn, subjectLine, versionsOf } from './outline.ts';

const UPDATE_RULE = 'security-update';

/** In SARIF's plain text, brackets make a link and braces a placeholder. */
const message = (text: string) => ({
  text: printable(text)
    .replace(/[\\[\]]/g, '\\$&')
    .replace(/[{}]/g, '$&$&'),
});

/** Code scanning wants a path in the repository. An image has none, so its reference stands in as one name. */
function uriOf({ subject, digest }: AuditResult): string {
  if (digest) return encodeURIComponent(subject);
  const path = relative('.', subject);
  if (path.startsWith('..') || isAbsolute(path)) return pathToFileURL(subject).href;
  return path.split(/[/\\]/).map(encodeURIComponent).join('/');
}

function ruleOf({ id, description }: AuditFinding) {
  return {
    id,
    shortDescription: message(id),
    fullDescription: message(description ?? id),
    helpUri: `https://security-tracker.debian.org/tracker/${encodeURIComponent(id)}`,
    properties: { tags: ['security'] },
  };
}

function levelOf({ status, urgency }: AuditFinding): string {
  if (status === 'fixable') return 'error';
  return urgency === 'unimportant' ? 'note' : 'warning';
}

export function auditSarif(result: AuditResult): object {
  const resultOf = (ruleId: string, level: string, text: string, about: AuditedSource & { ignored?: Ignored }) => ({
    ruleId,
    level,
    message: message(`${about.source} ${versionsOf(about)}, ${placeOf(about)}: ${text}`),
    locations: [{ physicalLocation: { artifactLocation: { uri: uriOf(result) }, region: { startLine: 1 } } }],
    // The same finding keeps its fingerprint when the version changes.
    partialFingerprints: {
      'finding/v1': sha256Hex(JSON.stringify([ruleId, about.source, about.static && about.packages])),
    },
    ...(about.ignored && { suppressions: [{ kind: 'external', justification: about.ignored.reason }] }),
  });
  const results = [
    ...result.findings.map((finding) => {
      const verdict = finding.status === 'fixable' ? 'a new lock would fix it' : 'a new lock would not fix it';
      return resultOf(finding.id, levelOf(finding), [finding.id, verdict, ...remarksOn(finding)].join('; '), finding);
    }),
    ...result.updates.map((update) => resultOf(UPDATE_RULE, 'error', 'a security update is waiting', update)),
  ];
  const rules = [
    ...new Map(result.findings.map((finding) => [finding.id, ruleOf(finding)])).values(),
    ...(result.updates.length > 0
      ? [{ id: UPDATE_RULE, shortDescription: message('A security update without an id') }]
      : []),
  ];
  const notCovered = result.notCovered.map(
    ({ name, version, reason }) => `${name} ${version} is not covered: ${reason}.`,
  );
  const notes = [
    headline(result),
    subjectLine(result),
    basisLine(result.basis, result.date),
    ...result.notes,
    ...notCovered,
  ];
  const toolExecutionNotifications = notes.map((text) => ({ level: 'note', message: message(text) }));
  return {
    $schema: 'https://json.schemastore.org/sarif-2.1.0.json',
    version: '2.1.0',
    runs: [
      {
        tool: { driver: { name: 'sandseal', version: packageVersion(), rules } },
        invocations: [{ executionSuccessful: true, endTimeUtc: result.date, toolExecutionNotifications }],
        results,
      },
    ],
  };
}
