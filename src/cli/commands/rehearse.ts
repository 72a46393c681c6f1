import type { Command } from 'commander';
import { shortDigest } from '../../io/digest.ts';
import { formatBytes } from '../../io/text.ts';
import type { RehearsalStep } from '../../release/rehearsal/stopwatch.ts';
import { rehearse } from '../../release/rehearse.ts';
import { action } from '../action.ts';
import { type ArchiveFlags, addArchiveFlags, archiveOptions } from '../archive-flags.ts';
import { examples } from '../flags.ts';

function lineOf({ step, digest, size, seconds, summary }: RehearsalStep): string {
  const figures = `${formatBytes(size).padStart(9)} ${seconds.toFixed(1).padStart(6)} s`;
  return `${step.padEnd(11)} sha256:${shortDigest(digest)} ${figures}  ${summary}`;
}

export function define(command: Command): void {
  command
    .argument('[dirs...]', 'image folders (default: the images/minimal that ships with sandseal)')
    .option('-o, --output <folder>', 'keep the results here, with a sandseal.toml that trusts them')
    .option('--date <date>', "the snapshot date (default: today's archive)");
  addArchiveFlags(command);
  examples(command, 'rehearse', 'rehearse images/doc-to-pixels --output demo');
  type Flags = ArchiveFlags & { output?: string; date?: string };
  action<[string[]], Flags>(command, async ({ args: [dirs], flags, context, print }) => {
    const onStep = (step: RehearsalStep) => {
      if (dirs.length > 1 && step.step === 'lock') print(`${step.image}:`);
      print(lineOf(step));
    };
    const { output, date } = flags;
    const result = await rehearse({ dirs, output, date, onStep, ...archiveOptions(flags) }, context);
    const lines = result.images.map(({ image, digest }) => `Rehearsed ${image}: ${digest}`);
    if (result.config) lines.push(`Use it with: sandseal --config ${result.config} image verify-local`);
    return { json: result, lines };
  });
}
