import { resolve } from 'node:path';
import { step as announce, type Context } from '../../io/context.ts';
import { invalid, messageOf, toSandsealError } from '../../io/errors.ts';
import { withFileLock } from '../../io/file-lock.ts';
import { isStreamInput, readTextFile } from '../../io/files.ts';
import { openOutput, refuseToOverwrite } from '../../io/output.ts';
import { packageFile } from '../../io/package-files.ts';
import { fileChecksum } from '../env/payload.ts';
import { MAX_CHECKLIST_BYTES, parseChecklist, type Step } from './parse.ts';
import { progressPath, readProgress, stepKeys, writeProgress } from './progress.ts';
import { formatReport, type QaResult, type StepResult } from './report.ts';
import { type CommandSettings, runCommand } from './run-command.ts';

const OUTPUT_LINES_KEPT = 40;

export interface QaOptions extends Pick<CommandSettings, 'base' | 'package' | 'node' | 'mirrors'> {
  /** A Markdown file. Its commands run with the caller's rights. Default: sandseal's own release checklist. */
  checklist?: string;
  /** Default: `qa-report.md`. A file is written after every step, and a pipe or a device once, at the end. */
  report?: string;
  /** Variables for the commands. If they change, steps that passed in earlier runs must pass again. */
  variables?: Record<string, string>;
  /** Forget what passed in earlier runs. */
  restart?: boolean;
  /** Go on after a step that fails. */
  keepGoing?: boolean;
  /** Give commands this process's own streams. Their output is then not in the report. */
  attached?: boolean;
}

type Outcome = Pick<StepResult, 'status' | 'reason' | 'output'>;

export async function readChecklist(file = packageFile('docs/reference/release-checklist.md')) {
  return { checklist: resolve(file), steps: parseChecklist(await readTextFile(file, MAX_CHECKLIST_BYTES), file) };
}

async function ask({ details }: Step, context: Context): Promise<Outcome> {
  if (!context.confirm) return { status: 'not done', reason: 'there was no terminal to ask on' };
  if (details) announce(context, details);
  return (await context.confirm('Is this done?'))
    ? { status: 'passed' }
    : { status: 'not done', reason: 'the answer was no' };
}

async function execute({ commands }: Step, options: QaOptions, context: Context): Promise<Outcome> {
  const tail: string[] = [];
  const onOutput = (line: string) => {
    announce(context, `  ${line}`);
    if (tail.push(line) > OUTPUT_LINES_KEPT) tail.shift();
  };
  const { base, package: file, node, mirrors, variables = {} } = options;
  const settings = { base, package: file, node, mirrors, variables, onOutput: options.attached ? undefined : onOutput };
  try {
    for (const command of commands) {
      const status = await runCommand(command, settings, context);
      if (status !== 0) return { status: 'failed', reason: `exit status ${status}`, output: tail.join('\n') };
    }
    return { status: 'passed', output: tail.join('\n') };
  } catch (error) {
    context.signal?.throwIfAborted();
    const { message, hint = '' } = toSandsealError(error);
    for (const line of `${message}\n${hint}`.trim().split('\n')) onOutput(line);
    return { status: 'failed', reason: 'it could not start', output: tail.join('\n') };
  }
}

function startingPoint({ section, title, commands }: Step, passedAt: string | undefined): StepResult {
  const manual = commands.length === 0;
  if (passedAt) return { section, title, manual, status: 'passed', time: passedAt, resumed: true };
  return { section, title, manual, status: manual ? 'not done' : 'not run' };
}

/** Walks through a checklist, from where an earlier run stopped. Progress and report are saved after every step. */
export async function runQa(options: QaOptions = {}, context: Context = {}): Promise<QaResult> {
  if (options.checklist !== undefined && (await isStreamInput(options.checklist))) {
    throw invalid('USAGE', `the checklist ${options.checklist} is a stream, and progress is kept for a file`, {
      hint: 'Save it as a file.',
    });
  }
  const { checklist, steps } = await readChecklist(options.checklist);
  const isDefault = options.report === undefined;
  const output = await openOutput(options.report ?? 'qa-report.md', { isDefault, isText: true }, context);
  await refuseToOverwrite([checklist, ...(options.package ? [options.package] : [])], output).catch((cause) => {
    throw invalid('USAGE', messageOf(cause), { cause, hint: 'Choose another --report.' });
  });
  const report = output.file ? resolve(output.name) : output.name;
  // What a command prints must not land in the middle of a report that goes to stdout.
  const settings = { ...options, attached: options.attached && output.file !== undefined };
  const keys = stepKeys(steps, [
    options.variables ?? {},
    options.base,
    options.package && (await fileChecksum(options.package)),
  ]);
  const path = await progressPath(checklist, context);
  return withFileLock(`${path}.lock`, context, async () => {
    const earlier = options.restart ? {} : await readProgress(path);
    const walk = steps.map((step, index) => ({
      step,
      key: keys[index] ?? '',
      result: startingPoint(step, earlier[keys[index] ?? '']),
    }));
    const save = async (): Promise<QaResult> => {
      const passed = walk.filter(({ result }) => result.status === 'passed');
      const whole = {
        passed: passed.length === walk.length,
        checklist,
        report,
        steps: walk.map(({ result }) => result),
      };
      await writeProgress(path, Object.fromEntries(passed.map(({ key, result }) => [key, result.time ?? ''])));
      if (output.file) await output.write(formatReport(whole));
      return whole;
    };
    let saved = await save();
    for (const [index, { step, result }] of walk.entries()) {
      if (result.resumed) continue;
      announce(context, `[${index + 1}/${walk.length}] ${step.title}`);
      const outcome = result.manual ? await ask(step, context) : await execute(step, settings, context);
      Object.assign(result, outcome, { time: new Date().toISOString().replace(/\.\d+/, '') });
      saved = await save();
      // With nobody to ask, the commands are still worth running.
      const wasSkipped = result.manual && !context.confirm;
      if (result.status !== 'passed' && !wasSkipped && !options.keepGoing) break;
    }
    if (!output.file) await output.write(formatReport(saved));
    return saved;
  });
}
