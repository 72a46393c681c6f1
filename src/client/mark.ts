// Between the installed state and the rule of order in trust/verify/succession.ts.

import type { Context } from '../io/context.ts';
import { dateOf } from '../trust/formats/image-date.ts';
import type { Contender, Mark } from '../trust/verify/succession.ts';
import { LocalStore } from './local-store.ts';
import { imageAt, type ReleaseImage } from './release-image.ts';
import { manifestOf, type State } from './state.ts';

export function contenderOf({ release: { order, threshold, signatures }, image }: ReleaseImage): Contender {
  return { image: image.manifest.digest, date: dateOf(image), order, threshold, signatures };
}

/** State without `markDetails` has only a sequence. That counts as firm, and the date is the installed image's. */
async function detailsOf({ markDetails, mark: { sequence }, chain }: State, folder: string, context: Context) {
  if (markDetails) return markDetails;
  const date = await imageAt(await LocalStore.open(folder, {}, context), chain).then(dateOf, () => 0);
  return { date, arrivalSequence: sequence, firmSequence: sequence };
}

export async function readMark(state: State, folder: string, next: ReleaseImage, context: Context): Promise<Mark> {
  // A home that moves to another architecture meets another platform of the very index that it has installed.
  const isSameIndex = state.chain[0] === next.release.digest && state.markedBy === manifestOf(state.chain);
  const marked = isSameIndex && { image: next.image.manifest.digest, date: dateOf(next.image) };
  return { order: state.mark, image: state.markedBy, ...(await detailsOf(state, folder, context)), ...marked };
}

export function markFields({ order, image, ...markDetails }: Mark): Pick<State, 'mark' | 'markedBy' | 'markDetails'> {
  return { mark: order, markedBy: image, markDetails };
}
