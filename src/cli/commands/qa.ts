import { type Command, InvalidArgumentError } from 'commander';
import { type QaOptions, readChecklist, runQa } from '../../qa/checklist/qa.ts';
import { type StepResult, summaryOf } from '../../qa/checklist/report.ts';
import { action, type Outcome } from '../action.ts';
import { examples } from '../flags.ts';
import { addInputFlags } from './env/flags.ts';

type Flags = QaOptions & { set?: Record<string, string>; mirror?: string[]; list?: boolean };

function variable(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value = ''] = /^([A-Za-z_]\w*)=(.*)$/s.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError('It must be NAME=VALUE.');
  return { ...earlier, [name]: value };
}

async function list(file: string | undefined): Promise<Outcome> {
  const json = await readChecklist(file);
  const lines = json.steps.flatMap(({ title, commands }, index) => [
    `${index + 1}. ${title}${commands.length > 0 ? '' : ' (manual)'}`,
    ...commands.flatMap(({ script, environment }) =>
      script.split('\n').map((line) => `     ${environment?.distro ?? ''}$ ${line}`),
    ),
  ]);
  return { json, lines };
}

const lineOf = ({ status, title, resumed, reason }: StepResult) =>
  `${status.padEnd(8)}  ${title}${resumed ? ' (in an earlier run)' : ''}${status === 'failed' ? ` (${reason})` : ''}`;

export function define(command: Command): void {
  command
    .argument('[checklist]', "a Markdown checklist; default: sandseal's own, for a release")
    .option('--report <file>', 'where to write the report, or - for stdout; default: qa-report.md')
    .option('--set <name=value>', 'a variable for the commands; new values start a new run (repeatable)', variable)
    .option('--restart', 'forget what passed in earlier runs')
    .option('--keep-going', 'go on after a step that fails')
    .option('--list', 'print the steps and their commands, and run nothing');
  addInputFlags(command.optionsGroup('For steps that run in an environment:'));
  examples(command, 'qa --set VERSION=0.1.0', 'qa checklist.md --report report.md', 'qa --list');
  action<[string | undefined], Flags>(command, async ({ args: [checklist], flags, context }) => {
    if (flags.list) return list(checklist);
    const attached = context.confirm !== undefined && !flags.json;
    const result = await runQa({ ...flags, checklist, variables: flags.set, mirrors: flags.mirror, attached }, context);
    const lines = [...result.steps.map(lineOf), '', `${summaryOf(result)} The report is in ${result.report}`];
    return { json: result, lines, exitCode: result.passed ? 0 : 1 };
  });
}
