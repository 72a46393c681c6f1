import { execute, log, sandseal } from '../bench.js';
import { builtImage } from '../fixtures/builds.js';
import { bytesServed, publish, release, withClient } from '../fixtures/releases.js';
import { allButLargest, tarDiffOf } from '../fixtures/updates.js';
import { atMost, bytesLine, timeLine, timesAsFast } from '../lines.js';
import { time } from '../measure.js';

const SLOW_LINK = 5e6 / 8;
const APPLYING = { memory: 200e6, text: 'any time', ratio: Infinity };

/** The cost of upgrading a client that has `old`, with the bytes that the registry sent it. */
const upgrade = (bench, old, updated, bytesPerSecond) =>
  withClient(async (env) => {
    await execute(sandseal(['image', 'upgrade', ...old.trust], env));
    let cost;
    const run = async (host) => {
      const image = updated.reference.replace(/^[^/]+/, host);
      cost = await time(bench, sandseal(['image', 'upgrade', '--image', image, ...updated.keys], env));
    };
    const bytes = await bytesServed(bench, run, bytesPerSecond);
    return { ...cost, bytes, runs: 1 };
  });

async function linesFor(bench, { name, image, tag, isOneLibrary, isOnSlowLink, isLargest }) {
  const [old, updated] = [await release(bench, 'old'), await publish(bench, image, tag, 9)];
  const whole = await upgrade(bench, old, updated);
  const slowWhole = isOnSlowLink && (await upgrade(bench, old, updated, SLOW_LINK));
  const making = { ...(await time(bench, sandseal(['delta', updated.reference, '--from', old.reference]))), runs: 1 };
  const ours = await upgrade(bench, old, updated);
  const tarDiff = await tarDiffOf(bench, await builtImage(bench, 'old'), image);
  log(`${name}: ${making.cpu.toFixed(1)} s of CPU to make, and ${ours.cpu.toFixed(1)} s to apply`);

  const download = { work: `what \`image upgrade\` downloads with deltas for ${name}`, ours: ours.bytes };
  const lines = [bytesLine({ ...download, peerName: 'whole layers', peer: whole.bytes })];
  if (isOneLibrary) lines.push(bytesLine({ ...download, peerName: 'the image', peer: image.size, share: 0.0035 }));
  if (tarDiff) {
    const target = isLargest ? { ...atMost(0.5), memory: 1e9 } : undefined;
    lines.push(
      bytesLine({ ...download, peerName: 'tar-diff', peer: tarDiff.bytes, share: 1 }),
      timeLine({ work: `\`delta\` for ${name}`, ours: making, peerName: 'tar-diff', peer: tarDiff, target }),
    );
  } else log(`tar-diff is not on PATH. \`delta\` took ${making.seconds.toFixed(1)} s and ${making.memory >>> 20} MiB`);
  const work = `\`image upgrade\` with deltas for ${name}`;
  lines.push(timeLine({ work: `${work}, on loopback`, ours, peerName: 'whole layers', peer: whole, target: APPLYING }));
  if (slowWhole) {
    const sides = { ours: await upgrade(bench, old, updated, SLOW_LINK), peer: slowWhole };
    lines.push(timeLine({ work: `${work}, at 5 Mbit/s`, ...sides, peerName: 'whole layers', target: timesAsFast(4) }));
  }
  return lines;
}

/** It is the last row that uses the registry, since the deltas stay attached. */
export async function measure(bench) {
  const most = await allButLargest(bench);
  const updates = [
    { name: 'one library', image: await builtImage(bench, 'libssl'), tag: 'library', isOneLibrary: true },
    { name: `all but ${most.heldBack}`, image: most, tag: 'most', isOnSlowLink: true },
    { name: 'everything', image: await builtImage(bench, 'security'), tag: 'all', isLargest: true },
  ];
  const lines = [];
  for (const update of updates) lines.push(...(await linesFor(bench, update)));
  return lines;
}
