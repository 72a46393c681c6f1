// `reproduce --attest`: signs a rebuilder's statement that an image was rebuilt to the same digest.
import type { Context } from '../io/context.ts';
import { invalid } from '../io/errors.ts';
import { resolveToSign } from '../trust/config/resolve.ts';
import { type AttestResult, attestImage } from '../trust/sign/attest.ts';
import type { SigningOptions } from '../trust/sign/session/options.ts';
import { REBUILD_PREDICATE } from '../trust/verify/roster/rebuilders.ts';
import { openKeyEarly } from './early-key.ts';
import type { PublishedImage } from './published-image.ts';

export interface RebuilderOptions extends SigningOptions {
  /** If the whole image is reproduced, sign a statement that says so, and attach it. */
  attest?: boolean | undefined;
  /** The repository that the statement names. Default: the reference's own. */
  name?: string | undefined;
  config?: string | undefined;
}

/** Checks what it can before the rebuild. Call the function that it returns only once the image is reproduced. */
export async function prepareStatement(
  { reference: image, date, commit, images }: PublishedImage,
  platforms: string[],
  options: RebuilderOptions,
  given: Context,
): Promise<() => Promise<AttestResult>> {
  if (platforms.length < new Set(images.map(({ platform }) => platform)).size) {
    throw invalid('USAGE', 'a statement is about the whole image, so --attest cannot leave out a platform');
  }
  await resolveToSign({ image, name: options.name, config: options.config }, given);
  const { context } = await openKeyEarly(options, given);
  return () =>
    attestImage({ ...options, image, type: REBUILD_PREDICATE, predicate: { date, commit, platforms } }, context);
}
