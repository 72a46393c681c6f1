// Lowers a client's mark (see `Mark` in ../succession.ts) after a key that is now withdrawn inflated it. Releases that
// the key signed honestly must still count against rollbacks, so only marks that no honest signer would have set are
// dropped.
import { parsePublicKey } from '../../formats/public-key.ts';
import type { Roster } from '../../formats/roster.ts';
import type { EarlierMark, Mark } from '../succession.ts';

/** Sequences below this are a counter, not a Unix time. */
const EARLIEST_UNIX_TIME = 1_500_000_000;
const MAX_COUNTER_JUMP = 1000;

function isInflated(sequence: number, before: EarlierMark | undefined, roster: Roster): boolean {
  if (sequence * 1000 > Date.parse(roster.sandseal.created)) return true;
  const counter = before?.order.sequence;
  return counter !== undefined && sequence < EARLIEST_UNIX_TIME && sequence > MAX_COUNTER_JUMP * Math.max(counter, 1);
}

function isRunUp({ order, date, image, root }: EarlierMark, before: EarlierMark | undefined, roster: Roster): boolean {
  const { created, revoked } = roster.sandseal;
  if (revoked.some(({ digest }) => digest === image || digest === root)) return true;
  return date > Date.parse(created) || isInflated(order.sequence ?? 0, before, roster);
}

/** The mark that applies under `roster`. Undefined if every remembered mark was inflated. */
export function markUnder(roster: Roster, mark: Mark): Mark | undefined {
  const { keys, threshold } = roster.sandseal.release;
  const trusted = keys.map(({ pem, name }) => parsePublicKey(pem, name).id as string);
  const stillCounts = ({ signers = [] }: EarlierMark) =>
    signers.filter((id) => trusted.includes(id)).length >= threshold;
  const marks = [...(mark.earlier ?? []), mark];
  const lastSound = marks.findLastIndex(stillCounts);
  const honest = marks.slice(0, lastSound + 1);
  for (const one of marks.slice(lastSound + 1)) if (!isRunUp(one, honest.at(-1), roster)) honest.push(one);
  const kept = honest.pop();
  if (!kept || kept === mark) return kept;
  // Only a dropped mark can have rolled back from the kept image. Its inflated sequence would bar that image for good.
  const withdrawn = mark.withdrawn?.filter(
    ({ image, sequence }) => image !== kept.image || !isInflated(sequence, kept, roster),
  );
  return { ...kept, withdrawn, earlier: honest };
}
