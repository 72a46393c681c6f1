// Measures the rows that are named, or all, and writes them into docs/reference/server.md.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { PROJECT } from '../../tests/support/cli.js';
import { batch, latency, ocr } from './converting.js';
import { HEADINGS, tableOf, updatePage } from './page.js';
import { intake, status, upload } from './serving.js';

const ROWS = { latency, batch, ocr, upload, status, intake };
const NAMES = Object.keys(ROWS);

function readArguments() {
  const options = { runs: { type: 'string' }, page: { type: 'string', default: `${PROJECT}docs/reference/server.md` } };
  try {
    const { values, positionals } = parseArgs({ options, allowPositionals: true });
    const unknown = positionals.find((name) => !NAMES.includes(name));
    if (unknown !== undefined) throw new Error(`there is no row "${unknown}"`);
    if (!/^[1-9]\d*$/.test(values.runs ?? '1')) throw new Error('--runs takes a whole number above zero');
    return {
      only: positionals.length > 0 ? positionals : NAMES,
      runs: values.runs && Number(values.runs),
      page: values.page,
    };
  } catch (error) {
    console.error(`error: ${error.message}`);
    console.error(`Usage: npm run bench --workspace server -- [${NAMES.join('|')}]... [--runs N] [--page FILE]`);
    process.exit(2);
  }
}

class Interrupted extends Error {}

const interrupted = new Promise((_, reject) => {
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => reject(new Interrupted()));
});

/** Gives `work` a function that takes clean-ups, and runs those afterwards, the last first. */
async function withCleanUps(work) {
  const cleanUps = [];
  try {
    return await work((cleanUp) => cleanUps.unshift(cleanUp));
  } finally {
    for (const cleanUp of cleanUps) await cleanUp();
  }
}

const { only, runs, page } = readArguments();
const measured = new Map();
await withCleanUps(async (atExit) => {
  const scratch = mkdtempSync(join(tmpdir(), 'sandseal-bench-'));
  process.env.SANDSEAL_TEST_ROOT = scratch;
  atExit(() => rmSync(scratch, { recursive: true, force: true }));
  for (const name of NAMES.filter((one) => only.includes(one))) {
    console.error(`== ${name}, after ${Math.round(process.uptime())} s`);
    try {
      measured.set(
        name,
        await withCleanUps((atEnd) => Promise.race([ROWS[name]({ runs, atEnd, atExit }), interrupted])),
      );
      // After each row, so that an interrupted run keeps what it measured.
      await updatePage(page, NAMES, measured);
    } catch (error) {
      process.exitCode = 1;
      if (error instanceof Interrupted) break;
      console.error(`${name} failed, and keeps its old figures: ${error.stack}`);
    }
  }
});
for (const name of Object.keys(HEADINGS)) console.log(`${tableOf(name, NAMES, measured).join('\n')}\n`);
// An interrupted row may still be waiting for its server.
process.exit();
