import type { Command } from 'commander';
import { type PrepareArchiveOptions, prepareArchive } from '../../../client/prepare-archive.ts';
import { countOf, formatBytes } from '../../../io/text.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { addImageArgument, chosenImage, formatRelease, type ImageArguments } from '../../installed-images.ts';
import { keepMemoryLean } from '../../lean-memory.ts';
import type { TrustFlags } from '../../trust-flags.ts';

type Flags = TrustFlags & Pick<PrepareArchiveOptions, 'arch' | 'output' | 'since' | 'installed' | 'delta' | 'split'>;

export function define(command: Command): void {
  command
    .option('--arch <arch>', "the receiver's architecture (default: this machine's)")
    .option(
      '-o, --output <file>',
      'the file to write, or -; {arch} is filled in (default: NAME-{arch}[-since-HEX].tar)',
    )
    .option('--since <release>', 'leave out the layers of this release, which the receiver has: a digest or a tag')
    .option('--delta', 'with --since: put in deltas in place of the layers that changed')
    .option('--split <size>', 'write parts of at most this size, such as 700MB, as OUTPUT.001 and on')
    .option('--installed', 'pack the installed release, without asking the source');
  addImageArgument(command);
  examples(
    command,
    "image prepare-archive --arch arm64 --output 'sandbox-{arch}.tar'",
    'image prepare-archive --since sha256:HEX --output update.tar',
  );
  action<ImageArguments, Flags>(command, async (invocation) => {
    const { arch, output, since, installed, delta, split } = invocation.flags;
    // Making deltas is work for the processor, which lean settings would slow.
    if (!delta) keepMemoryLean();
    const options = { ...chosenImage(invocation), arch, output, since, installed, delta, split };
    const result = await prepareArchive(options, invocation.context);
    const more = (result.parts?.length ?? 1) - 1;
    const line = `Wrote ${result.output}${more > 0 ? ` and ${countOf(more, 'more part')}` : ''} (${formatBytes(result.size)}, ${result.platform}): ${formatRelease(result)}.`;
    return { json: result, lines: [line] };
  });
}
