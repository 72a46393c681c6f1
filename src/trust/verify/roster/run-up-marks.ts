// Lowers a client's mark (see `Mark` in ../succession.ts) after a key that is now withdrawn inflated it. Releases that
// the key signed honestly must still count against rollbacks, so only marks that no honest signer would have set are
// dropped.
import { parsePublicKey } from '../../formats/public-key.ts';
import type { Roster } from '../../formats/roster.ts';
import type { EarlierMark, Mark } from '../succession.ts';

/** Sequences below this are a counter, not a Unix time. */
const EARLIEST_UNIX_TIME = 1_500_000_000;
const MAX_COUNTER_JUMP = 1000;

function isRunUp(
  { order: { sequence = 0 }, date, image, root }: EarlierMark,
  before: EarlierMark | undefined,
  roster: Roster,
) {
  const { created, revoked } = roster.sandseal;
  if (revoked.some(({ digest }) => digest === image || digest === root)) return true;
  if (Math.max(sequence * 1000, date) > Date.parse(created)) return true;
  const counter = before?.order.sequence;
  return counter !== undefined && sequence < EARLIEST_UNIX_TIME && sequence > MAX_COUNTER_JUMP * Math.max(counter, 1);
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
  if (kept === mark) return mark;
  return kept && { ...kept, withdrawn: mark.withdrawn, earlier: honest };
}
