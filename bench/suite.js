import { relative } from 'node:path';
import { parseArgs } from 'node:util';
import { PROJECT } from '../tests/support/cli.js';
import { log, REFERENCE_IMAGE, withBench } from './bench.js';
import { machineLine, tableOf, updatePage } from './table.js';

/** In the order of the tables. Each is a file in rows/ whose `measure` returns its lines. */
const TABLES = {
  peers: [
    'build',
    'build-update',
    'build-unchanged',
    'diff-one-layer',
    'diff-update',
    'prepare-archive',
    'first-upgrade',
    'upgrade',
    'update-bytes',
    'verify-local',
    'sanitize',
    'audit',
    'deltas',
  ],
  scaling: ['scale-diff', 'scale-client', 'scale-packer'],
};
const ROWS = Object.values(TABLES).flat();
const PAGE = `${PROJECT}docs/benchmarks.md`;
const USAGE = `Usage: npm run bench -- [--only ROW[,ROW]...] [--runs N] [--image DIR] [--page FILE]

  --only   measure and rewrite only these rows: ${ROWS.join(', ')}
  --runs   how many times to run each side (default: 2 to 21, fewer for slower rows)
  --image  try the suite on another image, with smaller scaling rows; no page is written without --page
  --page   the page to update (default: docs/benchmarks.md)`;

function readArguments() {
  const text = { type: 'string' };
  const options = { only: { ...text, multiple: true }, runs: text, image: text, page: text, help: { type: 'boolean' } };
  try {
    const { values } = parseArgs({ options });
    const only = values.only?.flatMap((list) => list.split(',')) ?? ROWS;
    const unknown = only.find((row) => !ROWS.includes(row));
    if (unknown !== undefined) throw new Error(`there is no row "${unknown}"`);
    if (!/^[1-9]\d*$/.test(values.runs ?? '1')) throw new Error('--runs takes a whole number above zero');
    return {
      ...values,
      only,
      runs: values.runs && Number(values.runs),
      page: values.page ?? (values.image ? undefined : PAGE),
    };
  } catch (error) {
    console.error(`error: ${error.message}\n\n${USAGE}`);
    process.exit(2);
  }
}

const { help, only, runs, image = REFERENCE_IMAGE, page } = readArguments();
if (help) console.log(USAGE);
else {
  const measured = new Map();
  await withBench({ image, runs }, async (bench) => {
    for (const row of ROWS.filter((name) => only.includes(name))) {
      log(`== ${row}`);
      try {
        measured.set(row, await (await import(`./rows/${row}.js`)).measure(bench));
        // After each row, so that an interrupted run keeps what it measured.
        if (page) await updatePage(page, TABLES, measured, await machineLine());
      } catch (error) {
        if (bench.interrupted) break;
        log(`${row} failed, and keeps its old figures: ${error.stack}`);
        process.exitCode = 1;
      }
    }
  });
  for (const [name, rows] of Object.entries(TABLES)) console.log(`${tableOf(name, rows, measured).join('\n')}\n`);
  if (page && measured.size > 0) log(`Wrote ${relative('.', page)}`);
}
