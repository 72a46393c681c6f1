import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { atMost, scalingLine, timeLine, timesAsFast } from '../../bench/lines.js';
import { median } from '../../bench/measure.js';
import { updatePage } from '../../bench/table.js';
import { PROJECT } from '../support/cli.js';
import { tempDir } from '../support/files.js';

const cost = (seconds, memory = 100e6) => ({ seconds, memory, runs: 3 });

test('a run rewrites its own rows of the page, and nothing else', async () => {
  const original = readFileSync(`${PROJECT}docs/benchmarks.md`, 'utf8');
  const page = `${tempDir({ page: original })}/page`;
  const tables = { peers: ['one', 'one-more'], scaling: [] };
  await updatePage(
    page,
    tables,
    new Map([
      ['one', [['a'], ['b']]],
      ['one-more', [['c']]],
    ]),
    'first',
  );
  await updatePage(page, tables, new Map([['one', [['$&']]]]), 'second');
  const text = readFileSync(page, 'utf8');
  expect(text.match(/^\| `one.*/gm)).toEqual(['| `one` | $& |', '| `one-more` | c |']);
  const outsideMarkers = (markdown) => markdown.replace(/<!-- bench:.*?<!-- \/bench:/gs, '');
  expect(outsideMarkers(text)).toBe(outsideMarkers(original));
});

test('a target is met only by the figures', () => {
  const met = (ours, target) => timeLine({ ours, peer: cost(10), target })[6];
  expect([met(cost(7.5), atMost(0.75)), met(cost(7.6), atMost(0.75))]).toEqual(['yes', '**no**']);
  expect([met(cost(2), timesAsFast(5)), met(cost(2.1), timesAsFast(5))]).toEqual(['yes', '**no**']);
  expect(met(cost(1, 201e6), { ...atMost(1), memory: 200e6 })).toBe('**no**');
  expect(scalingLine('', { base: cost(1), bytes: cost(9), files: cost(2, 160e6) }).slice(4, 6)).toEqual([
    'yes',
    '**no**',
  ]);
  expect([median([3, 1, 2]), median([4, 1, 2, 3])]).toEqual([2, 2.5]);
});
