// Brings a source's roster into the verification of a release. The TUF code is loaded only if a roster is pinned.
import type { Context } from '../../../io/context.ts';
import { refused } from '../../../io/errors.ts';
import { DEFAULT_TAG, type Reference } from '../../../oci/reference.ts';
import type { ReadableStore } from '../../../oci/store.ts';
import type { Trust } from '../../config/options.ts';
import { type ResolvedImage, referenceOf } from '../../config/resolve.ts';
import type { Verdict } from '../release.ts';
import type { FollowOptions } from './follow.ts';

/** `image`, with the roster that `store` serves as part of its trust. Check every new release with this. */
export async function underServedRoster<Image extends { trust: Trust; context: Context }>(
  image: Image,
  store: ReadableStore,
  options: FollowOptions,
): Promise<Image> {
  const { trust, context } = image;
  if (trust.roster === undefined) return image;
  const { followRoster } = await import('./follow.ts');
  const followed = await followRoster(store, { ...trust, roster: trust.roster }, options, context);
  return { ...image, trust: { ...trust, followed } };
}

/** Refuses a `latest` that is older than the release which the roster announces: the source is withholding that one. */
export function requireNotHeldBack(
  { name, digest, order }: Verdict,
  source: Pick<Reference, 'tag' | 'digest'>,
  { followed }: Trust,
  hint = 'Try again later, or use another source.',
): void {
  const latest = followed?.latest;
  const asksForLatest = !source.digest && (source.tag ?? DEFAULT_TAG) === DEFAULT_TAG;
  if (!latest || !asksForLatest || latest.digest === digest || (order.sequence ?? -1) >= latest.sequence) return;
  throw refused(
    'HELD_BACK',
    `the source offers ${name}@${digest}, but the roster names a newer release, ${latest.digest}`,
    { hint },
  );
}

/** For a maintainer's command, which has no store open yet. */
export async function underPublishedRoster(image: ResolvedImage): Promise<ResolvedImage> {
  if (image.trust.roster === undefined) return image;
  const { readStore } = await import('../../../oci/open.ts');
  return readStore(referenceOf(image), image.context, (store) =>
    underServedRoster(image, store, { keep: 'if-possible' }),
  );
}
