/**
 * A release's position among those of its name: its signed sequence if it has one, else its log indexes, else empty. A
 * client's mark (the highest values that it has installed) has the same form.
 */
export interface Order {
  sequence?: number | undefined;
  /** By log id, in hex. Indexes of different logs say nothing about each other. */
  logIndexes?: Record<string, number> | undefined;
}

/** What one good signature says about order. */
interface Vote {
  signer: string;
  sequence?: number;
  log?: { id: string; index: number };
}

/** `unordered`: the mark is set, and the release has nothing to compare with it. */
export type Standing = 'newer' | 'same' | 'older' | 'unordered';

/**
 * The k-th highest value among the signers, so that fewer than k of them cannot raise it. `pick` chooses among one
 * signer's values.
 */
export function agreed<V extends Vote>(
  votes: V[],
  k: number,
  read: (vote: V) => number | undefined,
  pick: typeof Math.max,
) {
  const bySigner = new Map<string, number>();
  for (const vote of votes) {
    const value = read(vote);
    if (value !== undefined) bySigner.set(vote.signer, pick(value, bySigner.get(vote.signer) ?? value));
  }
  return [...bySigner.values()].sort((a, b) => b - a)[k - 1];
}

/** A signer's highest sequence counts, but its lowest log index: anyone can log an old signature again. */
export function orderOf(votes: Vote[], threshold: number): Order {
  const sequence = agreed(votes, threshold, (vote) => vote.sequence, Math.max);
  if (sequence !== undefined) return { sequence };
  const logIds = [...new Set(votes.flatMap((vote) => vote.log?.id ?? []))].sort();
  const indexes = logIds.flatMap((logId) => {
    const index = agreed(votes, threshold, ({ log }) => (log?.id === logId ? log.index : undefined), Math.min);
    return index === undefined ? [] : [[logId, index] as const];
  });
  return indexes.length > 0 ? { logIndexes: Object.fromEntries(indexes) } : {};
}

function standingOf(differences: number[]): Standing {
  if (differences.length === 0) return 'unordered';
  if (differences.some((difference) => difference < 0)) return 'older';
  return differences.some((difference) => difference > 0) ? 'newer' : 'same';
}

export function compareOrder(order: Order, mark: Order = {}): Standing {
  if (mark.sequence !== undefined)
    return standingOf(order.sequence === undefined ? [] : [order.sequence - mark.sequence]);
  const seen = Object.entries(mark.logIndexes ?? {});
  if (order.sequence !== undefined || seen.length === 0) return 'newer';
  return standingOf(seen.map(([logId, index]) => (order.logIndexes?.[logId] ?? NaN) - index).filter(Number.isFinite));
}

/** The mark after a release is installed. It never goes down, even when the release was forced in. */
export function raiseMark(mark: Order, order: Order): Order {
  const sequences = [mark.sequence, order.sequence].filter((value) => value !== undefined);
  if (sequences.length > 0) return { sequence: Math.max(...sequences) };
  const ascending = [mark, order].flatMap((one) => Object.entries(one.logIndexes ?? {})).sort((a, b) => a[1] - b[1]);
  return ascending.length > 0 ? { logIndexes: Object.fromEntries(ascending) } : {};
}

export function formatOrder({ sequence, logIndexes = {} }: Order): string {
  if (sequence !== undefined) return `sequence ${sequence}`;
  const places = Object.entries(logIndexes).map(([logId, index]) => `index ${index} of log ${logId.slice(0, 8)}`);
  return places.join(', ') || 'no sequence or log index';
}
