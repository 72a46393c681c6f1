import { Command, CommanderError } from 'commander';
import { SandsealError } from 'sandseal';
import manifest from '../../package.json' with { type: 'json' };
import { codeOf } from '../errors.ts';
import { COMMANDS } from './command-table.ts';

const USAGE_EXIT_CODE = 2;
const UNFORESEEN_EXIT_CODE = 3;

function createProgram(): Command {
  const program = new Command('sandseal-server')
    .description('Make documents safe to open, in verified sandboxes.')
    .helpCommand(false)
    .showHelpAfterError('Add --help to see the usage.')
    .exitOverride()
    .version(manifest.version);
  for (const { name, summary } of COMMANDS) program.command(name).description(summary);
  return program.hook('preSubcommand', async (_program, command) => {
    const entry = COMMANDS.find(({ name }) => name === command.name());
    (await entry?.load())?.define(command);
  });
}

/** Runs one command line and returns its exit code, which means what it means for `sandseal`. */
export async function runCli(args: string[]): Promise<number> {
  process.stdout.on('error', (error) => {
    // `sandseal-server ctl diag-err | head` closes the pipe early, which is no failure.
    if (!['EPIPE', 'ECONNRESET'].includes(codeOf(error) ?? '')) throw error;
  });
  try {
    await createProgram().parseAsync(args, { from: 'user' });
    return Number(process.exitCode ?? 0);
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : USAGE_EXIT_CODE;
    process.stderr.write(`error: ${error instanceof Error ? error.message : error}\n`);
    if (!(error instanceof SandsealError)) return UNFORESEEN_EXIT_CODE;
    if (error.hint) process.stderr.write(`${error.hint}\n`);
    return error.exitCode;
  }
}
