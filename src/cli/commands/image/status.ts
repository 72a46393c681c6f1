import type { Command } from 'commander';
import { type ImageStatus, imageStatus } from '../../../client/housekeeping.ts';
import { formatBytes } from '../../../io/text.ts';
import { formatOrder } from '../../../trust/verify/order.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { addImageArgument, chosenImage, type ImageArguments } from '../../installed-images.ts';
import type { TrustFlags } from '../../trust-flags.ts';

function format(image: ImageStatus): string[] {
  const where = image.engine === 'none' ? 'the local store' : image.engine;
  return [
    image.name,
    `  digest     ${image.digest}`,
    `  image      ${image.platform}, ${formatBytes(image.size)}${image.hasLayers ? '' : ', signatures only'}`,
    `  release    ${formatOrder(image)}`,
    `  mark       ${formatOrder(image.mark)}`,
    `  installed  ${image.installedAt}, into ${where}`,
    ...(image.hasUnfinishedUpgrade ? ['  An upgrade is unfinished. The next one resumes it.'] : []),
  ];
}

export function define(command: Command): void {
  addImageArgument(command);
  examples(command, 'image status');
  action<ImageArguments, TrustFlags>(command, async (invocation) => {
    const status = await imageStatus(chosenImage(invocation), invocation.context);
    const lines = [...status.images.flatMap(format), ...status.notInstalled.map((name) => `${name}: not installed`)];
    const digest = status.images.length === 1 ? status.images[0]?.digest : undefined;
    return {
      json: { digest, ...status },
      lines: lines.length > 0 ? lines : [`Nothing is installed in ${status.home}.`],
    };
  });
}
