// Prints the table of docs/reference/server.md. Name rows to measure only those; --runs sets the rounds of the first two.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { machineLine } from '../../bench/table.js';
import { batch, latency } from './converting.js';
import { intake, status, upload } from './serving.js';

const ROWS = { latency, batch, upload, status, intake };
const { values, positionals } = parseArgs({
  options: { runs: { type: 'string', default: '3' } },
  allowPositionals: true,
});
const unknown = positionals.find((name) => !Object.hasOwn(ROWS, name));
if (unknown || !(Number(values.runs) >= 1)) {
  console.error(`Usage: npm run bench --workspace server -- [${Object.keys(ROWS).join('|')}]... [--runs N]`);
  process.exit(2);
}

const scratch = mkdtempSync(join(tmpdir(), 'sandseal-bench-'));
process.env.SANDSEAL_TEST_ROOT = scratch;
console.log(
  `${await machineLine()}\n\n| Row | Work | Measured | Beside | Result | Target |\n|---|---|---|---|---|---|`,
);
try {
  for (const name of positionals.length > 0 ? positionals : Object.keys(ROWS)) {
    const cleanUps = [];
    try {
      const lines = await ROWS[name]({ runs: Number(values.runs), atEnd: (cleanUp) => cleanUps.unshift(cleanUp) });
      for (const cells of lines) console.log(`| \`${name}\` | ${cells.join(' | ')} |`);
    } finally {
      for (const cleanUp of cleanUps) await cleanUp();
    }
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
