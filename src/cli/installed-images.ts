// What the commands about installed images share.
import type { Command } from 'commander';
import type { InstallResult, ReleaseSummary } from '../client/results.ts';
import type { Context } from '../io/context.ts';
import { invalid, toSandsealError } from '../io/errors.ts';
import { formatBytes } from '../io/text.ts';
import type { ImageOptions } from '../trust/config/options.ts';
import { resolveImages } from '../trust/config/resolve.ts';
import { formatOrder } from '../trust/verify/order.ts';
import { errorJson, type Invocation, type Outcome, reportFailure } from './action.ts';
import { addImageFlags, imageOptions, type TrustFlags } from './trust-flags.ts';

export type ImageArguments = [string | undefined];

export function addImageArgument(command: Command): void {
  addImageFlags(command.argument('[image]', 'the same as --image'));
}

export function chosenImage({ args: [image], flags }: Invocation<ImageArguments, TrustFlags>): ImageOptions {
  if (image !== undefined && flags.image !== undefined) {
    throw invalid('USAGE', 'the image is named twice', { hint: 'Give it as an argument or with --image.' });
  }
  return imageOptions({ ...flags, image: image ?? flags.image });
}

export const formatRelease = (release: ReleaseSummary) => `${release.name}@${release.digest} (${formatOrder(release)})`;

export function formatInstall(result: InstallResult): string {
  const release = formatRelease(result);
  if (result.status === 'up-to-date') return `Up to date: ${release}.`;
  if (result.status === 'update-available')
    return `Update of ${formatBytes(result.downloadBytes)} available: ${release}.`;
  return `Installed ${release} into ${result.engine === 'none' ? 'the local store' : result.engine}.`;
}

/**
 * Runs `work` for the chosen image, or for each image of `sandseal.toml`. One that fails does not hold up the others,
 * and the lowest of their exit codes, a "no" first, is the command's.
 */
export async function forEachImage<Result>(
  invocation: Invocation<ImageArguments, TrustFlags>,
  work: (options: ImageOptions, context: Context) => Promise<Result>,
  format: (result: Result) => string,
): Promise<Outcome> {
  const { flags, context, print } = invocation;
  const options = chosenImage(invocation);
  const chosen = options.image === undefined && options.name === undefined ? await resolveImages(options, context) : [];
  if (chosen.length <= 1) {
    const result = await work(options, context);
    return { json: result, lines: [format(result)] };
  }
  const [images, exitCodes]: [unknown[], number[]] = [[], []];
  for (const { alias, trust } of chosen) {
    try {
      const result = await work({ ...options, image: alias }, context);
      print(format(result));
      images.push(result);
    } catch (error) {
      context.signal?.throwIfAborted();
      exitCodes.push(reportFailure(error, { verbose: flags.verbose }));
      images.push({ name: trust.name, error: errorJson(toSandsealError(error)) });
    }
  }
  return { json: { images }, exitCode: exitCodes.length > 0 ? Math.min(...exitCodes) : 0 };
}
