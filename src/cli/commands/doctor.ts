import type { Command } from 'commander';
import { countOf } from '../../io/text.ts';
import { checkHost } from '../../qa/doctor/doctor.ts';
import { action } from '../action.ts';
import { examples } from '../flags.ts';

export function define(command: Command): void {
  examples(command, 'doctor', 'doctor --engine docker --json');
  action(command, async ({ context }) => {
    const result = await checkHost({}, context);
    const lines = result.findings.flatMap(({ check, status, message, cure }) => [
      `${status.padEnd(8)} ${check.padEnd(13)} ${message}`,
      ...(cure ? [`${''.padEnd(22)} Cure: ${cure}`] : []),
    ]);
    const failures = result.findings.filter(({ status }) => status === 'failed').length;
    const verdict = result.healthy ? 'This machine is ready.' : `${countOf(failures, 'problem')} to cure.`;
    return { json: result, lines: [...lines, '', verdict], exitCode: result.healthy ? 0 : 1 };
  });
}
