import type { Command } from 'commander';
import { type PrepareArchiveOptions, prepareArchive } from '../../../client/prepare-archive.ts';
import { formatBytes } from '../../../io/text.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { addImageArgument, chosenImage, formatRelease, type ImageArguments } from '../../installed-images.ts';
import { keepMemoryLean } from '../../lean-memory.ts';
import type { TrustFlags } from '../../trust-flags.ts';

type Flags = TrustFlags & Pick<PrepareArchiveOptions, 'arch' | 'output' | 'since' | 'installed'>;

export function define(command: Command): void {
  command
    .option('--arch <arch>', "the receiver's architecture (default: this machine's)")
    .option(
      '-o, --output <file>',
      'the file to write, or -; {arch} is filled in (default: NAME-{arch}[-since-HEX].tar)',
    )
    .option('--since <digest>', 'leave out the layers of this release, which the receiver has')
    .option('--installed', 'pack the installed release, without asking the source');
  addImageArgument(command);
  examples(
    command,
    "image prepare-archive --arch arm64 --output 'sandbox-{arch}.tar'",
    'image prepare-archive --since sha256:HEX --output update.tar',
  );
  action<ImageArguments, Flags>(command, async (invocation) => {
    keepMemoryLean();
    const { arch, output, since, installed } = invocation.flags;
    const options = { ...chosenImage(invocation), arch, output, since, installed };
    const result = await prepareArchive(options, invocation.context);
    const line = `Wrote ${result.output} (${formatBytes(result.size)}, ${result.platform}): ${formatRelease(result)}.`;
    return { json: result, lines: [line] };
  });
}
