import { invalid } from '../io/errors.ts';

export const MEGABYTE = 1_000_000;
export const MAX_DOCUMENT_BYTES = 1000 * MEGABYTE;
/** A week: timers overflow after 24 days. */
export const MAX_SECONDS = 604_800;

/** For every container. gVisor keeps its files in memory, and needs a host thread for each of its guests'. */
export const RESOURCES = { memoryBytes: 6 * 1024 ** 3, pids: 2048 };

export function inRange(flag: string, value: number, most: number): number {
  if (Number.isInteger(value) && value >= 1 && value <= most) return value;
  throw invalid('BAD_LIMIT', `${flag} must be a whole number from 1 to ${most}, not ${value}`);
}
