import type { Command } from 'commander';
import { step } from '../../../io/context.ts';
import { type RunEnvironmentOptions, runEnvironment } from '../../../qa/env/run.ts';
import { action } from '../../action.ts';
import { examples, repeated } from '../../flags.ts';
import { addEnvironmentFlags, type EnvironmentFlags, environmentOptions, preview } from './flags.ts';

type Flags = EnvironmentFlags &
  Pick<RunEnvironmentOptions, 'network' | 'gui' | 'root' | 'source'> & { mount?: string[] };

export function define(command: Command): void {
  addEnvironmentFlags(command)
    .argument('[command...]', 'what to run, after --; default: a shell')
    .option('--no-network', 'give it no network')
    .option('--gui', 'share the X11 display')
    .option('--root', 'run as root')
    .option('--source <folder>', 'what --dev mounts; default: the current folder')
    .option('--mount <path[:target]>', 'share a file or folder read-only, by default below /mnt (repeatable)', repeated)
    .passThroughOptions();
  examples(
    command,
    'env run -- sandseal doctor',
    'env run --distro ubuntu --dev -- npm test',
    'env run --no-network --mount release.tar',
  );
  action<[string[]], Flags>(command, async ({ args: [words], flags, context }) => {
    // With --json, stdout holds the one document.
    const onOutput = flags.json ? (line: string) => step(context, line) : undefined;
    const result = await runEnvironment(
      { ...environmentOptions(flags), command: words, mounts: flags.mount, onOutput },
      context,
    );
    return { json: result, lines: preview(flags, result), exitCode: result.status };
  });
}
