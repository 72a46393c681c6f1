// dpkg's order of versions: [epoch:]upstream[-revision], each part compared in runs of letters and of digits.
import { compareText } from '../io/text.ts';

function partsOf(version: string): string[] {
  const [, epoch = '0', rest = ''] = /^(?:(\d+):)?(.*)$/s.exec(version) ?? [];
  const dash = rest.lastIndexOf('-');
  return dash < 0 ? [epoch, rest, ''] : [epoch, rest.slice(0, dash), rest.slice(dash + 1)];
}

/** A tilde sorts before everything, even the end; letters sort before other signs. */
function weightOf(character: string | undefined): number {
  if (character === undefined) return 0;
  if (character === '~') return -1;
  return character.charCodeAt(0) + (/[A-Za-z]/.test(character) ? 0 : 256);
}

function compareWords(a: string, b: string): number {
  for (let i = 0; i < Math.max(a.length, b.length); i++) {
    if (a[i] !== b[i]) return weightOf(a[i]) - weightOf(b[i]);
  }
  return 0;
}

function comparePart(a: string, b: string): number {
  const [left, right] = [a.split(/(\d+)/), b.split(/(\d+)/)];
  for (let i = 0; i < Math.max(left.length, right.length); i++) {
    const [x, y] = [(left[i] ?? '').replace(/^0+/, ''), (right[i] ?? '').replace(/^0+/, '')];
    // Numbers are compared as text, since they may be longer than a double holds.
    const order = i % 2 === 0 ? compareWords(x, y) : x.length - y.length || compareText(x, y);
    if (order !== 0) return order;
  }
  return 0;
}

/** -1, 0 or 1. */
export function compareVersions(a: string, b: string): number {
  if (a === b) return 0;
  const right = partsOf(b);
  const orders = partsOf(a).map((part, index) => comparePart(part, right[index] ?? ''));
  return Math.sign(orders.find((order) => order !== 0) ?? 0);
}
