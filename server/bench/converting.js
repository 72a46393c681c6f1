// The server, with its default settings and the embedded database, beside `sandseal sanitize`.
import { readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { median } from '../../bench/measure.js';
import { runOk, sandsealOk } from '../../tests/support/cli.js';
import { tempDir } from '../../tests/support/files.js';
import { until } from '../tests/support/client.js';
import { wordFile } from '../tests/support/documents.js';
import { launch } from '../tests/support/processes.js';
import { realImages } from '../tests/support/real-images.js';
import { A_DAY, A_SECOND, met } from './page.js';

const BATCH = 12;
const OCR_BATCH = 4;
const AT_ONCE = 2;
const QUIET_MS = 1500;
/** In hundredths of a second. gVisor keeps a clock going, so a waiting sandbox still uses about 3% of a core. */
const QUIET_TICKS = 0.1 * AT_ONCE * (QUIET_MS / 10);
const PATIENCE_SECONDS = 600;

export async function secondsOf(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

/** Waits until the waiting sandboxes have loaded LibreOffice, which shows as their use of the processor drops. */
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
    await sleep(QUIET_MS);
    return before > 50 && Math.abs((await ticks()) - before) < QUIET_TICKS;
  };
  // A container or a process may come or go while it is being looked at.
  await until(() => isQuiet().catch(() => sleep(500)), PATIENCE_SECONDS);
}

/** Of the whole machine, since a sandbox's processes are not the server's children. */
const busySeconds = () =>
  cpus().reduce((sum, { times: { user, nice, sys, irq } }) => sum + user + nice + sys + irq, 0) / 1000;

async function startConverting({ atExit }) {
  const images = await realImages();
  atExit(images.stop);
  const config = images.configWith({ MaxConcurrent: AT_ONCE });
  const server = launch(['serve', '--config', config], { env: images.env });
  atExit(server.stop);
  const client = await server.ready;

  /** `cpu` runs on until the used sandboxes have been replaced, which `seconds` does not wait for. */
  async function throughServer(count, lang, pollMs) {
    await untilIdle(images);
    const [busyBefore, made] = [busySeconds(), []];
    let resultBytes;
    const seconds = await secondsOf(async () => {
      while (made.length < count) made.push((await client.rinse(wordFile(), `?lang=${lang}`)).json);
      for (const { uuid } of made) {
        for (;;) {
          const { status, text, bytes } = await client.get(`/jobs/${uuid}/rinsed`);
          resultBytes = bytes.length;
          if (status === 200) break;
          if (status !== 202) throw new Error(text);
          await sleep(pollMs);
        }
      }
    });
    await untilIdle(images);
    return { seconds, cpu: busySeconds() - busyBefore, resultBytes };
  }

  function byCommand(count) {
    const names = Array.from({ length: count }, (_, index) => `${index}.docx`);
    const cwd = tempDir(Object.fromEntries(names.map((name) => [name, wordFile()])));
    // With NODE_EXTRA_CA_CERTS, Node would read every certificate on the command's time.
    const options = { cwd, env: { ...images.env, NODE_EXTRA_CA_CERTS: undefined } };
    return secondsOf(() =>
      sandsealOk(['--config', config, 'sanitize', '-j', `${AT_ONCE}`, '-o', 'out', ...names], options),
    );
  }
  return { throughServer, byCommand };
}

let started;
/** The rows share one server, since a start takes longer than some of them. */
function converting(bench) {
  started ??= startConverting(bench);
  return started;
}

/** Runs both sides in turn, and gives their medians. */
async function compare(bench, { count, rounds, pollMs }) {
  const { throughServer, byCommand } = await converting(bench);
  const samples = [];
  for (let round = 0; round < (bench.runs ?? rounds); round++) {
    samples.push({ ...(await throughServer(count, 'none', pollMs)), command: await byCommand(count) });
    console.error(JSON.stringify(samples.at(-1)));
  }
  return Object.fromEntries(Object.keys(samples[0]).map((name) => [name, median(samples.map((one) => one[name]))]));
}

const coresFor = (what, cpu) => [what, `${cpu.toFixed(1)} s of CPU a document`, `${Math.ceil(A_SECOND * cpu)} cores`];

export async function latency(bench) {
  const { seconds, command } = await compare(bench, { count: 1, rounds: 7, pollMs: 50 });
  const line = [
    'A 3-page Word file, from upload to download, on an idle server',
    `${seconds.toFixed(2)} s`,
    `\`sanitize\`: ${command.toFixed(2)} s`,
    `${Math.round((100 * seconds) / command)}% of the time`,
    'at most 50%',
    met(seconds <= command / 2),
  ];
  return { speed: [line] };
}

export async function batch(bench) {
  const { seconds, command, cpu, resultBytes } = await compare(bench, { count: BATCH, rounds: 3, pollMs: 250 });
  const each = (total) => `${(total / BATCH).toFixed(2)} s each`;
  const line = [
    `${BATCH} of them, ${AT_ONCE} at once`,
    each(seconds),
    `\`sanitize -j ${AT_ONCE}\`: ${each(command)}`,
    `${Math.round((100 * command) / seconds)}% of the throughput`,
    'at least 90%',
    met(command >= 0.9 * seconds),
  ];
  const storage = [
    'Storage for a day’s results, without previews',
    `${Math.round(resultBytes / 1000)} kB each`,
    `${Math.ceil((A_DAY * resultBytes) / 1e9)} GB`,
  ];
  return { speed: [line], million: [coresFor('Workers, with `lang=none`', cpu / BATCH), storage] };
}

export async function ocr(bench) {
  const { seconds, cpu } = await (await converting(bench)).throughServer(OCR_BATCH, 'auto', 250);
  return {
    speed: [
      [
        `${OCR_BATCH} of them with OCR, ${AT_ONCE} at once`,
        `${(seconds / OCR_BATCH).toFixed(2)} s each`,
        '',
        '',
        '',
        '',
      ],
    ],
    million: [coresFor('Workers, with `lang=auto`', cpu / OCR_BATCH)],
  };
}
