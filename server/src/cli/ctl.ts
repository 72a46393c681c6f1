// docleaner's control command, with its subcommands and flags.
import { createWriteStream, existsSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { type Command, InvalidArgumentError } from 'commander';
import { opened } from '../bytes.ts';
import { type ConfigFlags, loadConfig } from '../config/server-config.ts';
import { type Action, act } from '../control/actions.ts';
import { sendAction } from '../control/socket.ts';
import { codeOf, invalid } from '../errors.ts';
import type { State } from '../jobs/job.ts';
import { createLog } from '../observe/log.ts';
import { withStateFlags } from './common.ts';
import { withService } from './with-service.ts';

type Output = AsyncIterable<string | Uint8Array>;
type Ask = (action: Action) => Output;

async function control(flags: ConfigFlags, work: (ask: Ask) => Promise<void>): Promise<void> {
  const config = await loadConfig(flags);
  if (!config.database && !existsSync(join(config.data, 'database'))) {
    throw invalid('BAD_PATH', `${config.data} has no database`, 'Give the same --data or --database as to `serve`.');
  }
  const log = createLog({ ...config, 'log-level': 'warn' }, process.stderr);
  try {
    await withService(config, log, (service) => work((action) => act(service, action)));
  } catch (error) {
    if (codeOf(error) !== 'IN_USE') throw error;
    await work((action) => sendAction(config.data, action));
  }
}

async function print(output: Output, isQuiet = false): Promise<void> {
  for await (const text of output) if (!isQuiet) process.stdout.write(text);
}

async function save(output: Output, path: string): Promise<void> {
  const draft = `${path}.${process.pid}.part`;
  try {
    await pipeline(await opened(output), createWriteStream(draft, { flags: 'wx', mode: 0o600 }));
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
  process.stdout.write(`Source document written to ${path}. It may be dangerous: do not open it outside a sandbox.\n`);
}

function minutes(text: string): number {
  if (/^\d{1,7}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number of minutes.');
}

function defineDiagnosis(command: Command, state: State): void {
  command
    .option('-j, --jid <id>', 'show this job and its log')
    .option('--save-src <path>', 'with --jid: write its original document there')
    .action(() => {
      const { jid: id, saveSrc, ...flags } = command.optsWithGlobals();
      if (saveSrc && !id) throw invalid('USAGE', '--save-src needs --jid');
      return control(flags, async (ask) => {
        await print(ask(id ? { name: 'inspect', id } : { name: 'list', state }));
        if (saveSrc) await save(ask({ name: 'source', id }), saveSrc);
      });
    });
}

export function define(ctl: Command): void {
  withStateFlags(ctl).addHelpText(
    'after',
    '\nExamples:\n  sandseal-server ctl status\n  sandseal-server ctl diag-err -j ID --save-src original.bin',
  );
  const subcommand = (name: string, summary: string) =>
    ctl.command(name).description(summary).configureHelp({ showGlobalOptions: true });

  subcommand('status', 'Count the jobs by state, and all there ever were').action(() =>
    control(ctl.opts(), (ask) => print(ask({ name: 'status' }))),
  );

  subcommand('tasks', 'Purge finished jobs and sessions now')
    .option(
      '-j, --job-keepalive <minutes>',
      'keep jobs outside sessions this long (default: until they expire)',
      minutes,
    )
    .option('-s, --session-keepalive <minutes>', 'keep sessions this long (default: as configured)', minutes)
    .option('--no-standalone-job-purging', 'leave jobs outside sessions')
    .option('--no-session-purging', 'leave sessions')
    .option('-q, --quiet', 'do not say what was purged')
    .action(({ jobKeepalive, sessionKeepalive, standaloneJobPurging: jobs, sessionPurging: sessions, quiet }) => {
      const action = {
        name: 'tasks',
        jobs,
        sessions,
        jobMinutes: jobKeepalive,
        sessionMinutes: sessionKeepalive,
      } as const;
      return control(ctl.opts(), (ask) => print(ask(action), quiet));
    });

  defineDiagnosis(subcommand('diag-err', 'List the jobs that failed, or look at one'), 'failed');
  defineDiagnosis(subcommand('diag-run', 'List the jobs that are running, or look at one'), 'running');

  subcommand('debug', 'Delete a job, whatever its state')
    .requiredOption('-d, --delete-jid <id>', 'the job')
    .action(({ deleteJid: id }) => control(ctl.opts(), (ask) => print(ask({ name: 'delete', id }))));
}
