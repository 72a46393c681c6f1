import type { Command } from 'commander';
import { type AttachedDeltas, attachDeltas } from '../../delta/attach.ts';
import { countOf, formatBytes } from '../../io/text.ts';
import { action } from '../action.ts';
import { examples } from '../flags.ts';

function lineOf({ platform, from, changedLayers, deltaLayers, size, wholeSize }: AttachedDeltas): string {
  const sizes = `${formatBytes(size)} in place of ${formatBytes(wholeSize)}`;
  const outcome = `deltas for ${deltaLayers} of ${countOf(changedLayers, 'changed layer')}, ${sizes}`;
  return `${platform}, from ${from}: ${changedLayers === 0 ? 'no layer changed' : outcome}`;
}

export function define(command: Command): void {
  command
    .argument('<reference>', 'the new release')
    .requiredOption('--from <old...>', 'older releases: references, or tags or digests in the same place');
  examples(command, 'delta registry.example/acme/sandbox:20261220-g1a2b3c4 --from latest');
  action<[string], { from: string[] }>(command, async ({ args: [reference], flags, context }) => {
    const result = await attachDeltas({ reference, from: flags.from }, context);
    return { json: result, lines: result.deltas.map(lineOf) };
  });
}
