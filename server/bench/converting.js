// The server, with its default settings and the embedded database, beside `sandseal sanitize`. Neither does OCR.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { median } from '../../bench/measure.js';
import { runOk, sandsealOk } from '../../tests/support/cli.js';
import { tempDir } from '../../tests/support/files.js';
import { until } from '../tests/support/client.js';
import { wordFile } from '../tests/support/documents.js';
import { launch } from '../tests/support/processes.js';
import { realImages } from '../tests/support/real-images.js';

const BATCH = 12;
const AT_ONCE = 2;
const PATIENCE_SECONDS = 1800;

export async function secondsOf(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

/** Waits until the waiting sandboxes have loaded LibreOffice, which shows as their use of the processor stops. */
async function untilIdle({ env, containers }) {
  const ticks = async () => {
    const pids = (
      await runOk('podman', ['inspect', '--format={{.State.Pid}}', ...(await containers())], { env })
    ).stdout.split('\n');
    const rows = (await runOk('ps', ['-eo', 'pid=,ppid='])).stdout
      .trim()
      .split('\n')
      .map((row) => row.trim().split(/ +/));
    const family = new Set(pids.filter(Boolean));
    for (const pid of family) for (const [child, parent] of rows) if (parent === pid) family.add(child);
    const ticksOf = (pid) => readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11, 15);
    return [...family].flatMap(ticksOf).reduce((sum, count) => sum + Number(count), 0);
  };
  const isQuiet = async () => {
    const before = await ticks();
    await sleep(3000);
    return before > 100 && Math.abs((await ticks()) - before) < 10;
  };
  // A container or a process may come or go while it is being looked at.
  await until(() => isQuiet().catch(() => sleep(500)), PATIENCE_SECONDS);
}

/** Runs both sides in turn, each on an idle machine, and gives their medians. */
async function compare({ runs, atEnd }, count, pollMs) {
  const images = await realImages();
  atEnd(images.stop);
  const config = images.configWith({ MaxConcurrent: AT_ONCE });
  const server = launch(['serve', '--config', config], { env: images.env });
  atEnd(server.stop);
  const client = await server.ready;
  const names = Array.from({ length: count }, (_, index) => `${index}.docx`);
  const cwd = tempDir(Object.fromEntries(names.map((name) => [name, wordFile()])));

  async function throughServer() {
    const made = [];
    for (const name of names) made.push((await client.rinse(readFileSync(join(cwd, name)), '?lang=none')).json);
    for (const { uuid } of made) {
      for (;;) {
        const { status, text } = await client.get(`/jobs/${uuid}/rinsed`);
        if (status === 200) break;
        if (status !== 202) throw new Error(text);
        await sleep(pollMs);
      }
    }
  }
  const byCommand = () =>
    sandsealOk(['--config', config, 'sanitize', '-j', String(AT_ONCE), '-o', 'out', ...names], {
      cwd,
      env: images.env,
    });

  const times = [[], []];
  for (let round = 0; round < runs; round++) {
    for (const [index, side] of [throughServer, byCommand].entries()) {
      await untilIdle(images);
      times[index].push(await secondsOf(side));
    }
  }
  console.error(`server, then command: ${JSON.stringify(times)}`);
  return times.map(median);
}

export async function latency(bench) {
  const [ours, command] = await compare(bench, 1, 50);
  const result = `${Math.round((100 * ours) / command)}% of the time`;
  return [
    [
      'A 3-page Word file, from upload to download, on an idle server',
      `${ours.toFixed(1)} s`,
      `\`sanitize\`: ${command.toFixed(1)} s`,
      result,
      'at most 50%',
    ],
  ];
}

export async function batch(bench) {
  const [ours, command] = await compare(bench, BATCH, 250);
  const each = (seconds) => `${(seconds / BATCH).toFixed(2)} s each`;
  const result = `${Math.round((100 * command) / ours)}% of the throughput`;
  return [
    [
      `${BATCH} of them, ${AT_ONCE} at once`,
      each(ours),
      `\`sanitize -j ${AT_ONCE}\`: ${each(command)}`,
      result,
      'at least 90%',
    ],
  ];
}
