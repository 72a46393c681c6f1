// Converts between the installed state and the `Mark` that trust/verify/succession.ts uses to refuse rollbacks.
import type { PlatformImage } from '../oci/image.ts';
import { dateOf } from '../trust/formats/image-date.ts';
import { verifyPastRelease } from '../trust/verify/release.ts';
import { markUnder } from '../trust/verify/roster/run-up-marks.ts';
import { requireNotRevoked } from '../trust/verify/roster/terms.ts';
import { loadSigners } from '../trust/verify/signers.ts';
import { type Contender, type Mark, markAfter } from '../trust/verify/succession.ts';
import { LocalStore } from './local-store.ts';
import { imageAt, type ReleaseImage } from './release-image.ts';
import { manifestOf, type State } from './state.ts';
import type { Target } from './target.ts';

export function contenderOf({
  release: { digest: root, order, threshold, signatures },
  image,
}: ReleaseImage): Contender {
  return { image: image.manifest.digest, root, date: dateOf(image), order, threshold, signatures };
}

async function asInstalled(store: LocalStore, image: PlatformImage, { trust, context }: Target): Promise<Contender> {
  const signers = await loadSigners(trust, { ...context, onProgress: undefined });
  const release = await verifyPastRelease(store, image.parents[0] ?? image.manifest, signers, context);
  return contenderOf({ release, image, evidence: [] });
}

/**
 * A state without `markDetails` has only the order. Its sequence becomes the `firmSequence` and `arrivalSequence`, and
 * the other details are read from the installed release.
 */
async function detailsOf({ markDetails, mark, chain, evidence }: State, target: Target) {
  if (markDetails) return markDetails;
  const store = await LocalStore.open(target.folder, { evidence }, target.context);
  const image = await imageAt(store, chain).catch(() => undefined);
  const date = image ? dateOf(image) : 0;
  const installed = image && (await asInstalled(store, image, target).catch(() => undefined));
  const signers = installed && installed.order.sequence === mark.sequence ? markAfter(installed).signers : undefined;
  return { date, signers, root: chain[0], arrivalSequence: mark.sequence, firmSequence: mark.sequence };
}

/** The mark that `next` must meet. */
export async function readMark(state: State, target: Target, next: ReleaseImage): Promise<Mark | undefined> {
  const { digest, roster } = next.release;
  // A platform of a revoked index may be offered alone, with signatures that do not name the index.
  if (state.chain.includes(digest)) requireNotRevoked(state.chain, roster);
  // If the home folder moves to another architecture, the installed index gives another platform's image. That image
  // counts as the one that set the mark.
  const isSameIndex = state.chain[0] === digest && state.markedBy === manifestOf(state.chain);
  const marked = isSameIndex && { image: next.image.manifest.digest, date: dateOf(next.image) };
  const mark = { order: state.mark, image: state.markedBy, ...(await detailsOf(state, target)), ...marked };
  return roster ? markUnder(roster, mark) : mark;
}

export function markFields({ order, image, ...markDetails }: Mark): Pick<State, 'mark' | 'markedBy' | 'markDetails'> {
  return { mark: order, markedBy: image, markDetails };
}
