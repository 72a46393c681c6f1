import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, runOk } from '../tests/support/cli.js';
import { log } from './bench.js';

/** With this set, Node reads every certificate at its start. Nothing that is timed uses TLS. */
const PLAIN_START = { NODE_EXTRA_CA_CERTS: undefined };

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Runs commands one after the other: their time together, and the peak memory of the largest process. */
export async function time(bench, ...commands) {
  const usageFile = join(bench.scratch, 'usage');
  const total = { seconds: 0, cpu: 0, memory: 0 };
  // What an earlier step wrote must not be flushed on this one's time.
  await runOk('sync', ['--file-system', bench.scratch]);
  for (const { argv, env, expected = 0 } of commands) {
    if (bench.interrupted) throw new Error('interrupted');
    const start = performance.now();
    const { code, stdout, stderr } = await run('/usr/bin/time', ['-qf', '%U %S %M', '-o', usageFile, ...argv], {
      env: { ...env, ...PLAIN_START },
    });
    total.seconds += (performance.now() - start) / 1000;
    if (code !== expected) throw new Error(`${argv.join(' ')} exited ${code}, not ${expected}:\n${stderr}${stdout}`);
    const [user, system, kibibytes] = readFileSync(usageFile, 'utf8').trim().split(' ').map(Number);
    total.cpu += user + system;
    total.memory = Math.max(total.memory, kibibytes * 1024);
  }
  return total;
}

/** Runs each side in turn, so that a drift of the machine reaches all alike. Gives medians, and the highest peak. */
export async function sample(bench, defaultRuns, sides) {
  const samples = Object.keys(sides).map((name) => [name, []]);
  const runs = bench.runs ?? defaultRuns;
  for (let round = 0; round < runs; round++) {
    for (const [name, results] of samples) results.push(await sides[name]());
  }
  const summaries = samples.map(([name, results]) => {
    const of = (field) => results.map((result) => result[field]);
    log(
      `${name}: ${of('seconds')
        .map((s) => s.toFixed(2))
        .join(' ')} s; CPU ${median(of('cpu')).toFixed(2)} s`,
    );
    return [name, { seconds: median(of('seconds')), memory: Math.max(...of('memory')), runs }];
  });
  return Object.fromEntries(summaries);
}
