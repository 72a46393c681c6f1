// Rollback protection: decides whether one release may follow another, for both a client and `publish`.
// docs/reference/trust.md#order has the reasons.
import type { Digest } from '../../io/digest.ts';
import { refused } from '../../io/errors.ts';
import { countOf } from '../../io/text.ts';
import { formatTime } from '../formats/claim.ts';
import type { GoodSignature } from './check.ts';
import { agreed, compareOrder, formatOrder, type Order, raiseMark } from './order.ts';

const MAX_WITHDRAWN = 16;
const MAX_EARLIER = 32;

type Vote = Pick<GoodSignature, 'signer' | 'sequence' | 'created' | 'rollback'>;

/** One platform's image of a verified release. */
export interface Contender {
  /** The digest of its manifest, which is the same whether it comes alone or below an index. */
  image: Digest;
  /** The digest that was signed. */
  root?: Digest;
  /** The creation time in its config, in milliseconds. 0 if it has none. */
  date: number;
  order: Order;
  threshold: number;
  signatures: Vote[];
}

/** A client's mark as it stood after one installation. See `Mark`. */
export interface EarlierMark {
  /** The highest order of any release until then. */
  order: Order;
  /** The signers whose signatures reached that order. */
  signers?: string[] | undefined;
  /** The release that was installed, and its date. */
  image?: Digest | undefined;
  root?: Digest | undefined;
  date: number;
  /** The sequence that this image had when it was installed. Signatures that came later do not change it. */
  arrivalSequence?: number | undefined;
  /**
   * The highest sequence that cannot come from a signature added late to an old image: that of a rollback, of signers
   * who signed no creation time, or of any release under a threshold of 1.
   */
  firmSequence?: number | undefined;
}

/**
 * A client's mark: the highest sequence number, or log index, that it has installed for one name, with details of the
 * release that set it. Each new release is compared with the mark, to refuse rollbacks.
 */
export interface Mark extends EarlierMark {
  /** The marks before this one, oldest first. A roster that withdraws a key may go back to one of them. */
  earlier?: EarlierMark[] | undefined;
  /** The images that the client rolled back from, each with the highest sequence among that rollback's signatures. */
  withdrawn?: { image: Digest; sequence: number }[] | undefined;
}

export interface Objection {
  /** Completes a sentence about the release. */
  problem: string;
  cure: string;
}

const RENEW = 'To go back on purpose, the publisher signs the old image again with a new sequence.';
const ROLL_BACK = 'To go back on purpose, enough key holders sign it with `sandseal sign --rollback`.';

const formatDate = (date: number) => (date === 0 ? 'no date' : formatTime(date));

const agreedSequence = (votes: Vote[], signers: number) => agreed(votes, signers, (vote) => vote.sequence, Math.max);

const isAbove = (sequence: number | undefined, bar: number | undefined) =>
  sequence !== undefined && sequence > (bar ?? -1);

/**
 * The signatures that declare a rollback from the image that set the mark. One that was made before that image was
 * created belongs to an earlier rollback. An image dated in the future is a mistake, so any rollback from it counts.
 */
function rollbackVotes({ signatures }: Contender, mark: Mark): Vote[] {
  const earliest = mark.date > Date.now() ? 0 : Math.floor(mark.date / 1000) * 1000;
  return signatures.filter(({ rollback }) => rollback !== undefined && Date.parse(rollback) >= earliest);
}

const isRollback = (next: Contender, mark: Mark) =>
  isAbove(agreedSequence(rollbackVotes(next, mark), next.threshold), mark.order.sequence);

function objectionToDate(next: Contender, mark: Mark): Objection | undefined {
  if (next.threshold === 1 || isRollback(next, mark)) return undefined;
  if (next.date < mark.date) {
    const dates = `is dated before the release already seen (${formatDate(next.date)} against ${formatDate(mark.date)})`;
    return { problem: `${dates}, and lacks a new rollback by ${countOf(next.threshold, 'signer')}`, cure: ROLL_BACK };
  }
  const withdrawal = mark.withdrawn?.find(({ image }) => image === next.image);
  if (!withdrawal || isAbove(next.order.sequence, withdrawal.sequence)) return undefined;
  return { problem: 'was withdrawn by a rollback', cure: ROLL_BACK };
}

/**
 * A stolen key, together with an honest signer who signed late, can lift an old image's sequence above that of the next
 * honest release. So an image with a later date may have a lower sequence, if it is above `firmSequence` and at least
 * one signer's sequence is above `arrivalSequence`.
 */
function isHeldUpByLateSigner({ threshold, date, order, signatures }: Contender, mark: Mark): boolean {
  if (threshold === 1 || date <= mark.date) return false;
  return isAbove(order.sequence, mark.firmSequence) && isAbove(agreedSequence(signatures, 1), mark.arrivalSequence);
}

/**
 * The order to compare with the mark. An index and its platform's manifest are logged separately, so a pull and an
 * archive can give one image different log indexes. For the image that set the mark, the higher one counts.
 */
export function orderAgainst({ image, order }: Contender, mark: Mark | undefined): Order {
  return mark?.image === image && mark.order.logIndexes && order.logIndexes ? raiseMark(mark.order, order) : order;
}

function objectionToOrder(next: Contender, mark: Mark): Objection | undefined {
  const standing = compareOrder(orderAgainst(next, mark), mark.order);
  if (standing === 'newer' || (standing === 'same' && next.image === mark.image)) return undefined;
  if (standing === 'older' && isHeldUpByLateSigner(next, mark)) return undefined;
  const relation = {
    older: 'is older than',
    same: 'is another image of the same order as',
    unordered: 'cannot be shown to be newer than',
  }[standing];
  const problem = `(${formatOrder(next.order)}) ${relation} the release already seen (${formatOrder(mark.order)})`;
  if (next.threshold > 1 && next.date < mark.date) return { problem, cure: ROLL_BACK };
  return {
    problem,
    cure: standing === 'same' ? 'The publisher signs the newer one again with a higher sequence.' : RENEW,
  };
}

/** Why `next` may not follow the marked release, if there is a reason. */
export function objectionTo(next: Contender, mark: Mark | undefined): Objection | undefined {
  return mark && (objectionToOrder(next, mark) ?? objectionToDate(next, mark));
}

/** `what` names the release. */
export const rollbackRefused = (what: string, { problem, cure }: Objection, hint = cure) =>
  refused('ROLLBACK', `rollback refused: ${what} ${problem}`, { hint });

function firmSequenceAfter({ threshold, signatures }: Contender, mark: Mark | undefined): number | undefined {
  const firm = signatures.filter(({ rollback, created }) => threshold === 1 || rollback !== undefined || !created);
  const sequences = [agreedSequence(firm, threshold), mark?.firmSequence].filter((one) => one !== undefined);
  return sequences.length > 0 ? Math.max(...sequences) : undefined;
}

/**
 * The withdrawn images once `next` is installed. Each records the rollback's highest sequence, which a stolen key
 * cannot hold down as it can the agreed one. If that sequence is too high, it bars only this one image.
 */
function withdrawnAfter(next: Contender, mark: Mark | undefined): Mark['withdrawn'] {
  if (!mark) return undefined;
  const withdrawn = mark.withdrawn?.filter(({ image }) => image !== next.image) ?? [];
  const sequence = agreedSequence(rollbackVotes(next, mark), 1);
  if (mark.image && next.date < mark.date && sequence !== undefined) withdrawn.push({ image: mark.image, sequence });
  return withdrawn.length > 0 ? withdrawn.slice(-MAX_WITHDRAWN) : undefined;
}

function signersAfter({ order, signatures }: Contender, mark: Mark | undefined): string[] | undefined {
  const standing = compareOrder(order, mark?.order);
  if (standing === 'older') return mark?.signers;
  const own = signatures.filter(({ sequence = 0 }) => sequence >= (order.sequence ?? 0)).map(({ signer }) => signer);
  return [...new Set([...own, ...((standing === 'same' && mark?.signers) || [])])].sort();
}

/**
 * The earlier marks once `next` is installed. A full list is frozen if its sequences lie in the future, so that a flood
 * of releases by a stolen key cannot push the honest marks out.
 */
function earlierAfter(next: Contender, mark: Mark | undefined): EarlierMark[] | undefined {
  if (!mark || (mark.image === next.image && compareOrder(next.order, mark.order) !== 'newer')) return mark?.earlier;
  const { earlier = [], withdrawn: _withdrawn, ...last } = mark;
  const isFlooded = (earlier[1]?.order.sequence ?? 0) * 1000 > Date.now();
  return earlier.length >= MAX_EARLIER && isFlooded ? earlier : [...earlier, last].slice(-MAX_EARLIER);
}

/** The mark once `next` is installed. A release that was forced in despite an objection never lowers it. */
export function markAfter(next: Contender, mark?: Mark): Mark {
  const order = raiseMark(mark?.order ?? {}, next.order);
  if (mark && objectionToOrder(next, mark)) return { ...mark, order };
  if (mark && objectionToDate(next, mark)) return mark;
  return {
    order,
    signers: signersAfter(next, mark),
    image: next.image,
    root: next.root,
    date: next.date,
    arrivalSequence: mark?.image === next.image ? mark.arrivalSequence : next.order.sequence,
    firmSequence: firmSequenceAfter(next, mark),
    withdrawn: withdrawnAfter(next, mark),
    earlier: earlierAfter(next, mark),
  };
}
