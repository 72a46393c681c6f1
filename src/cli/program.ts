import { Command, CommanderError } from 'commander';
import { hasCode, messageOf, unavailable } from '../io/errors.ts';
import { packageVersion } from '../io/package-files.ts';
import { printableLines } from '../io/text.ts';
import { exitCodeOfRun, reportFailure } from './action.ts';
import { COMMAND_GROUPS, type CommandEntry } from './command-table.ts';
import { addCommonFlags, examples } from './flags.ts';

const USAGE_EXIT_CODE = 2;

/** People type `sandseal upgrade`. The command of that name is in a group, and this says which. */
function withPointer(error: string): string {
  const typed = /^error: unknown command '([\w-]+)'/.exec(error)?.[1];
  const groups = Object.values(COMMAND_GROUPS)
    .flat()
    .filter(({ subcommands }) => subcommands?.some(({ name }) => name === typed));
  if (groups.length === 0) return error;
  return `error: unknown command '${typed}'\nDid you mean ${groups.map(({ name }) => `\`sandseal ${name} ${typed}\``).join(' or ')}?\n`;
}

function addCommands(parent: Command, groups: Record<string, CommandEntry[]>): void {
  const entries = new Map<Command, CommandEntry>();
  for (const [heading, group] of Object.entries(groups)) {
    for (const entry of group) {
      const command = parent.command(entry.name).description(entry.summary).helpGroup(heading);
      entries.set(entry.alias ? command.alias(entry.alias) : command, entry);
    }
  }
  parent.hook('preSubcommand', async (_parent, command) => {
    const { load, subcommands, example } = entries.get(command) ?? {};
    (await load?.())?.define(command);
    if (subcommands) addCommands(command, { 'Commands:': subcommands });
    if (example) examples(command, example);
    addCommonFlags(command);
  });
}

function createProgram(): Command {
  const program = new Command('sandseal')
    .description("Carry a sandbox image from Debian's archive to a client, checkable at every step.")
    .enablePositionalOptions()
    .helpCommand(false)
    .showHelpAfterError('Add --help to see the usage.')
    .configureOutput({ outputError: (text, write) => write(printableLines(withPointer(text))) })
    .exitOverride()
    .version(packageVersion());
  addCommonFlags(program);
  addCommands(program, COMMAND_GROUPS);
  examples(program, 'rehearse --output demo', '--config demo/sandseal.toml image verify-local');
  return program;
}

async function runProgram(args: string[]): Promise<number> {
  try {
    await createProgram().parseAsync(args[0] === 'help' ? [...args.slice(1), '--help'] : args, { from: 'user' });
    return exitCodeOfRun();
  } catch (error) {
    if (!(error instanceof CommanderError)) return reportFailure(error, { json: args.includes('--json') });
    if (error.exitCode === 0) return 0;
    if (args.includes('--json')) {
      const failure = { kind: 'invalid', code: 'USAGE', message: error.message.replace(/^error: /, '') };
      process.stdout.write(`${JSON.stringify({ error: failure }, null, 2)}\n`);
    }
    return USAGE_EXIT_CODE;
  }
}

/** Runs one command line and returns its exit code. */
export async function runCli(args: string[]): Promise<number> {
  let lost: unknown;
  process.stdout.on('error', (error) => {
    // `sandseal ... | head` closes the pipe early; that is no failure.
    if (!hasCode(error, 'EPIPE', 'ECONNRESET')) lost ??= error;
  });
  // Unhandled, a failed message would end the command midway with exit code 1, which means "no".
  process.stderr.on('error', () => {});
  const code = await runProgram(args);
  // A failed write is announced only after the call has returned.
  await new Promise((resolve) => setImmediate(resolve));
  if (!lost || code > 1) return code;
  const failure = unavailable('SYSTEM', `cannot write to standard output: ${messageOf(lost)}`, {
    hint: 'The command ran, but what it printed is incomplete. Free some disk space, or redirect it elsewhere.',
  });
  const lostCode = reportFailure(failure, {});
  return code || lostCode;
}
