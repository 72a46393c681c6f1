// The cells of a table line. Whether a target is met is computed, never typed.
import { formatBytes } from '../src/io/text.ts';

const figure = (value) => String(Number(value.toPrecision(value < 10 ? 2 : 3)));
const showTime = (seconds) => (seconds < 1 ? `${figure(seconds * 1000)} ms` : `${figure(seconds)} s`);
const showMemory = (bytes) => `${Math.round(bytes / 1e6)} MB`;
const showCost = ({ seconds, memory }) => `${showTime(seconds)}, ${showMemory(memory)}`;
const showMet = (met) => (met === undefined ? '' : met ? 'yes' : '**no**');

export const atMost = (ratio) => ({ text: ratio === 1 ? 'no slower' : `${ratio} times its time`, ratio });
export const timesAsFast = (factor) => ({ text: `${factor} times as fast`, ratio: 1 / factor });

/** `target` may be left out, and may have a `memory` limit too. */
export function timeLine({ work, ours, peerName, peer, target }) {
  const ratio = ours.seconds / peer.seconds;
  const met = target && ratio <= target.ratio && ours.memory < (target.memory ?? Infinity);
  const result = ratio <= 0.5 ? `${figure(1 / ratio)} times as fast` : `${ratio.toFixed(2)} times its time`;
  const wanted = (target?.text ?? '') + (target?.memory ? `, under ${showMemory(target.memory)}` : '');
  return [work, showCost(ours), peerName, showCost(peer), result, wanted, showMet(met), ours.runs];
}

export function bytesLine({ work, ours, peerName, peer, share }) {
  const percent = (100 * ours) / peer;
  const result = `${percent.toFixed(percent < 1 ? 2 : 1)}% of the bytes`;
  const verdict = share ? [`${figure(100 * share)}% of the bytes`, showMet(ours / peer <= share)] : ['', ''];
  return [work, formatBytes(ours), peerName, formatBytes(peer), result, ...verdict, 1];
}

export const FLAT_MEMORY = 1.5;

export function scalingLine(work, { base, bytes, files }) {
  const growth = (side, field) => side[field] / base[field];
  const cell = (side) => `${showCost(side)} (${figure(growth(side, 'seconds'))}x, ${figure(growth(side, 'memory'))}x)`;
  const holds = (field, limit) => showMet([bytes, files].every((side) => growth(side, field) <= limit));
  return [
    work,
    showCost(base),
    cell(bytes),
    cell(files),
    holds('seconds', 10),
    holds('memory', FLAT_MEMORY),
    base.runs,
  ];
}
