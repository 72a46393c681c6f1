import { printable, printableLines } from '../../io/text.ts';

/** `not done`: a manual step that nobody confirmed. `not run`: the run stopped before it. */
export type StepStatus = 'passed' | 'failed' | 'not done' | 'not run';

export interface StepResult {
  section: string;
  title: string;
  manual: boolean;
  status: StepStatus;
  /** When it ended. */
  time?: string;
  /** It passed in an earlier run. */
  resumed?: boolean;
  /** Why it failed. */
  reason?: string;
  /** The end of what its command printed, unless that went to the terminal. */
  output?: string;
}

export interface QaResult {
  /** Whether every step has passed. */
  passed: boolean;
  checklist: string;
  report: string;
  steps: StepResult[];
}

export function summaryOf({ passed, steps }: QaResult): string {
  const counts = (['passed', 'failed', 'not done', 'not run'] as const)
    .map((status) => [steps.filter((step) => step.status === status).length, status] as const)
    .filter(([count]) => count > 0);
  return `${passed ? 'Passed' : 'Not passed'}: ${counts.map((count) => count.join(' ')).join(', ')}.`;
}

function linesOfStep({ title, manual, status, time, resumed, reason, output }: StepResult): string[] {
  const notes = [status, manual && 'manual', reason, resumed && 'in an earlier run', time].filter(Boolean).join(', ');
  const fence = '`'.repeat((output?.match(/`+/g) ?? []).reduce((most, ticks) => Math.max(most, ticks.length + 1), 3));
  const block = output ? ['', `${fence}text`, ...printableLines(output).split('\n'), fence] : [];
  return [
    printable(`- [${status === 'passed' ? 'x' : ' '}] ${title} (${notes})`),
    ...block.map((line) => line && `  ${line}`),
  ];
}

export function formatReport(result: QaResult): string {
  const body = result.steps.flatMap((step, index) => {
    const isNewSection = step.section !== result.steps[index - 1]?.section;
    return [...(isNewSection ? ['', `## ${printable(step.section || 'Steps')}`, ''] : []), ...linesOfStep(step)];
  });
  return `${['# QA report', '', `**${summaryOf(result)}**`, '', `Checklist: ${printable(result.checklist)}`, ...body].join('\n')}\n`;
}
