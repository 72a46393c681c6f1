import { writeFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { type Context, cacheDir, envOf } from '../../io/context.ts';
import { withScratchDir } from '../../io/files.ts';
import { packageFile, requireNpmPackage } from '../../io/package-files.ts';
import { startProgram } from '../../io/subprocess.ts';
import type { EnvironmentOptions } from '../env/plan.ts';
import type { RunEnvironmentOptions } from '../env/run.ts';
import { linesOf } from '../output.ts';
import type { StepCommand } from './parse.ts';

export interface CommandSettings extends Pick<EnvironmentOptions, 'base' | 'package' | 'node' | 'mirrors'> {
  variables: Record<string, string>;
  /** Without it, the command has the terminal, and can ask for a PIN. */
  onOutput: ((line: string) => void) | undefined;
}

/** The first line that fails ends it, and so does a variable that is not set. */
function shellWords({ shell, script }: StepCommand, joinStreams: boolean): string[] {
  const strict = shell === 'bash' ? ['-eu', '-o', 'pipefail'] : ['-eu'];
  return [shell, ...strict, '-c', joinStreams ? `exec 2>&1; ${script}` : script];
}

/** `sandseal` in a step is the one that runs the checklist, installed or not. */
function runOnHost(
  [shell = '', ...args]: string[],
  { variables, onOutput }: CommandSettings,
  context: Context,
): Promise<number> {
  requireNpmPackage("run a checklist's commands");
  return withScratchDir(join(cacheDir(context), 'tmp'), async (bin) => {
    await writeFile(join(bin, 'sandseal'), '#!/bin/sh\nexec "$SANDSEAL_QA_NODE" "$SANDSEAL_QA_CLI" "$@"\n', {
      mode: 0o755,
    });
    const own = { SANDSEAL_QA_NODE: process.execPath, SANDSEAL_QA_CLI: packageFile('dist/cli.js') };
    const env = { ...variables, ...own, PATH: [bin, variables.PATH ?? envOf(context).PATH].join(delimiter) };
    const program = startProgram(shell, args, { env, attached: !onOutput }, context);
    try {
      for await (const line of linesOf(program.stdout)) onOutput?.(line);
    } finally {
      await program.exit;
    }
    const { status, stderr } = await program.exit;
    if (stderr) onOutput?.(stderr.trim());
    return status ?? 128;
  });
}

function fillPaths(options: RunEnvironmentOptions, env: Record<string, string | undefined>): RunEnvironmentOptions {
  const fill = (text: string) => text.replace(/\$(\w+)/g, (whole, name: string) => env[name] ?? whole);
  const { base, package: file, mounts } = options;
  return {
    ...options,
    ...(base && { base: fill(base) }),
    ...(file && { package: fill(file) }),
    mounts: mounts?.map(fill),
  };
}

/** Returns its exit status. */
export async function runCommand(command: StepCommand, settings: CommandSettings, context: Context): Promise<number> {
  const words = shellWords(command, settings.onOutput !== undefined);
  if (!command.environment) return runOnHost(words, settings, context);
  const { runEnvironment } = await import('../env/run.ts');
  const own = fillPaths(command.environment, { ...envOf(context), ...settings.variables });
  const options = { ...settings, ...(own.dev && { package: undefined }), ...own, command: words };
  return (await runEnvironment(options, context)).status;
}
