// From single signatures to a verdict: enough distinct signers, and the order and expiry that they agree on.
import type { Digest } from '../../io/digest.ts';
import { refused, type SandsealError } from '../../io/errors.ts';
import { countOf } from '../../io/text.ts';
import type { Trust } from '../config/options.ts';
import type { Format } from '../formats/attachment.ts';
import type { GoodSignature } from './check.ts';
import { agreed, formatOrder, type Order, orderOf } from './order.ts';
import { requireNotRevoked } from './roster/terms.ts';
import type { Signers } from './signers.ts';

const MAX_REASONS_SHOWN = 4;
/** The codes with which any untrusted signer's signature fails. Other reasons say more, so they are listed first. */
const FOREIGN = ['BAD_SIGNATURE', 'WRONG_SIGNER'];
const NOT_IN_ROSTER =
  'Do not use the image: the roster does not list its signer, or has withdrawn that key. Get a newer release.';

export interface Rejection {
  format: Format;
  problem: SandsealError;
}

export interface Quorum {
  order: Order;
  /** The time at which so many signatures will have expired that the threshold is no longer met. */
  expires?: string;
}

function shortfall(what: string, found: number, rejected: Rejection[], { threshold, roster }: Signers): SandsealError {
  const isForeign = ({ code }: SandsealError) => Number(FOREIGN.includes(code));
  const problems = rejected.map(({ problem }) => problem).sort((a, b) => isForeign(a) - isForeign(b));
  const reasons = [...new Set(problems.map(({ message }) => message))].slice(0, MAX_REASONS_SHOWN).join('; ');
  const [first] = problems;
  if (found > 0) {
    const message = `${what} is signed by ${countOf(found, 'trusted signer')}, below the threshold of ${threshold}`;
    return refused('THRESHOLD', `${message}${reasons && `; not counted: ${reasons}`}`, {
      hint: 'Have another key holder sign it. Signature folders count together only if they lie below one folder.',
    });
  }
  if (!first)
    return refused('UNSIGNED', `${what} has no signature`, { hint: 'Check the reference, or sign it first.' });
  return refused(first.kind === 'refused' ? first.code : 'BAD_EVIDENCE', `${what} has no valid signature: ${reasons}`, {
    hint: first.hint ?? (roster ? NOT_IN_ROSTER : 'Do not use the image. Check that you have the right public key.'),
  });
}

export function requireQuorum(digest: Digest, good: GoodSignature[], rejected: Rejection[], signers: Signers): Quorum {
  requireNotRevoked([digest], signers.roster);
  const found = new Set(good.map(({ signer }) => signer)).size;
  if (found < signers.threshold) throw shortfall(`${signers.name}@${digest}`, found, rejected, signers);
  const end = agreed(good, signers.threshold, ({ expires }) => (expires ? Date.parse(expires) : Infinity), Math.max);
  const expires = good.find((signature) => signature.expires && Date.parse(signature.expires) === end)?.expires;
  return { order: orderOf(good, signers.threshold), expires };
}

/**
 * Refuses a release below the minimum sequence or log index in the client's settings or roster. Unlike the mark of what
 * was installed before, this also protects a first installation.
 */
export function requireFloor(digest: Digest, order: Order, trust: Trust, { roster }: Signers): void {
  const { name, minLogIndex } = trust;
  const floors = [trust.minSequence, roster?.sandseal.release.minSequence].filter((floor) => floor !== undefined);
  const minSequence = floors.length > 0 ? Math.max(...floors) : undefined;
  const refuse = (floor: string) =>
    refused('ROLLBACK', `${name}@${digest} (${formatOrder(order)}) is below the lowest acceptable release, ${floor}`, {
      hint: 'Get a newer release.',
    });
  if (minSequence !== undefined && (order.sequence ?? -1) < minSequence) throw refuse(`sequence ${minSequence}`);
  if (minLogIndex === undefined || order.sequence !== undefined) return;
  const indexes = Object.values(order.logIndexes ?? {});
  if (indexes.length === 0 || Math.min(...indexes) < minLogIndex) throw refuse(`log index ${minLogIndex}`);
}
