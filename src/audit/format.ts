import { auditMarkdown } from './render/markdown.ts';
import { auditSarif } from './render/sarif.ts';
import { auditText } from './render/text.ts';
import type { AuditResult } from './result.ts';

export interface FormatAuditOptions {
  /** What `auditImage` gave. */
  result: AuditResult;
  format: 'text' | 'markdown' | 'sarif';
}

/** An audit's report, as the command prints it. */
export async function formatAudit({ result, format }: FormatAuditOptions): Promise<string> {
  if (format === 'sarif') return `${JSON.stringify(auditSarif(result), null, 2)}\n`;
  return `${(format === 'text' ? auditText(result) : auditMarkdown(result)).join('\n')}\n`;
}
