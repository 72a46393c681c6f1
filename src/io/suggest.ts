import { distance } from 'fastest-levenshtein';
import { compareText } from './text.ts';

/** The candidates that `typed` may be a typo for, nearest first. */
export function nearNames(typed: string, candidates: Iterable<string>, most = 3): string[] {
  const tolerance = Math.max(2, Math.floor(typed.length / 4));
  return [...candidates]
    .filter((name) => Math.abs(name.length - typed.length) <= tolerance)
    .map((name) => ({ name, distance: distance(typed.toLowerCase(), name.toLowerCase()) }))
    .filter((candidate) => candidate.distance <= tolerance)
    .sort((a, b) => a.distance - b.distance || compareText(a.name, b.name))
    .slice(0, most)
    .map((candidate) => candidate.name);
}
