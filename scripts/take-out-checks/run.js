// Takes each check out of a copy of the source in turn, and expects a unit test to fail.
// Arguments: test files to use, in place of the whole suite, and --only=PATTERN to choose checks by FILE:LINE.
import { appendFileSync, cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { PROJECT, run, runOk } from '../../tests/support/cli.js';
import { instrument } from './instrument.js';

const TESTS_TRIED = 4;
const NAME_THE_TEST = `
import { afterEach, beforeEach } from 'vitest';
beforeEach(({ task }) => { process.env.CHECK_TEST = task.file.name + '\\t' + task.fullTestName.replaceAll(' > ', ' '); });
afterEach(() => { delete process.env.CHECK_TEST; });
`;

const { values, positionals } = parseArgs({
  options: { only: { type: 'string', default: '' } },
  allowPositionals: true,
});
const copy = mkdtempSync(join(tmpdir(), 'sandseal-checks-'));
process.on('exit', () => rmSync(copy, { recursive: true, force: true }));
process.env.SANDSEAL_TEST_DATA ??= join(PROJECT, '../shared/data');

const vitest = (args, env) =>
  run(process.execPath, ['node_modules/vitest/vitest.mjs', 'run', '--project=unit', ...args], { cwd: copy, env });

async function prepareCopy() {
  cpSync(PROJECT, copy, { recursive: true, filter: (path) => !/\/(node_modules|\.git|dist)$/.test(path) });
  // The checks are the library's, and so must be the tests that notice them.
  rmSync(join(copy, 'server/tests'), { recursive: true });
  symlinkSync(join(PROJECT, 'node_modules'), join(copy, 'node_modules'));
  const checks = instrument(copy);
  await runOk(process.execPath, ['scripts/bundle.js'], { cwd: copy });
  writeFileSync(join(copy, 'tests/support/global-setup.js'), 'export default () => {};');
  appendFileSync(join(copy, 'tests/support/isolate.js'), NAME_THE_TEST);
  return checks;
}

/** For each check, the tests in which it says no. Those in which the fewest checks do come first: they are the quickest. */
async function testsByCheck() {
  const log = join(copy, 'refusals');
  const { code, stdout, stderr } = await vitest(positionals, { CHECK_LOG: log });
  if (code !== 0) throw new Error(`the tests fail with every check in place:\n${stdout}${stderr}`);
  const [tests, counts] = [new Map(), new Map()];
  for (const [, id, test] of readFileSync(log, 'utf8').matchAll(/^(\S+)\t(.+\t.+)$/gm)) {
    tests.set(id, (tests.get(id) ?? new Set()).add(test));
    counts.set(test, (counts.get(test) ?? 0) + 1);
  }
  return (id) => [...(tests.get(id) ?? [])].sort((a, b) => counts.get(a) - counts.get(b));
}

async function passes(test, CHECK_OFF) {
  const [file, name] = test.split('\t');
  return (await vitest([file, '-t', `^${name.replace(/[^\w ]/g, '\\$&')}$`], { CHECK_OFF })).code === 0;
}

/** A test that leans on the one before it fails when run alone, whatever is taken out. */
const alone = new Map();
const passesAlone = (test) => alone.get(test) ?? alone.set(test, passes(test, '')).get(test);

async function isNoticed(id, tests) {
  for (const test of tests.slice(0, TESTS_TRIED)) {
    if (!(await passes(test, id)) && (await passesAlone(test))) return true;
  }
  const files = new Set(tests.map((test) => test.split('\t')[0]));
  return tests.length > TESTS_TRIED && (await vitest([...files, '--bail=1'], { CHECK_OFF: id })).code !== 0;
}

const checks = [...(await prepareCopy())].filter(([id]) => new RegExp(values.only).test(id));
const testsOf = await testsByCheck();
const queue = checks.values();
let unnoticed = 0;
async function lane() {
  for (const [id, code] of queue) {
    if (await isNoticed(id, testsOf(id))) continue;
    unnoticed++;
    console.log(`${id}: ${testsOf(id).length > 0 ? 'no test fails without it' : 'no test makes it refuse'}: ${code}`);
  }
}
await Promise.all(Array.from({ length: availableParallelism() }, lane));
console.log(`${checks.length - unnoticed} of ${checks.length} checks make a test fail when they are taken out.`);
process.exitCode = unnoticed > 0 ? 1 : 0;
