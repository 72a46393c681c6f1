// The two tables of docs/reference/server.md that the benchmarks write.
import { readFileSync } from 'node:fs';
import { machineLine, replaceBlock } from '../../bench/table.js';
import { writeFileAtomic } from '../../src/io/files.ts';

export const A_DAY = 1_000_000;
export const A_SECOND = A_DAY / 86_400;

export const HEADINGS = {
  speed: ['Row', 'Work', 'Measured', 'Beside', 'Result', 'Target', 'Met'],
  million: ['Row', 'For', 'Measured', 'A million a day needs'],
};

export const met = (isMet) => (isMet ? 'yes' : '**no**');

const lineOf = (cells) => `| ${cells.join(' | ')} |`;

/** A row that was not measured now keeps its lines from `earlier`. */
export function tableOf(name, rows, measured, earlier = []) {
  const lines = rows.flatMap((row) => {
    if (!measured.has(row)) return earlier.filter((line) => line.startsWith(`| \`${row}\` |`));
    return (measured.get(row)[name] ?? []).map((cells) => lineOf([`\`${row}\``, ...cells]));
  });
  return lines.length > 0 ? [lineOf(HEADINGS[name]), `|${'---|'.repeat(HEADINGS[name].length)}`, ...lines] : [];
}

export async function updatePage(path, rows, measured) {
  const machine = await machineLine();
  let page = replaceBlock(readFileSync(path, 'utf8'), 'machine', () => [machine]);
  for (const name of Object.keys(HEADINGS)) {
    page = replaceBlock(page, name, (earlier) => tableOf(name, rows, measured, earlier));
  }
  await writeFileAtomic(path, page);
}
