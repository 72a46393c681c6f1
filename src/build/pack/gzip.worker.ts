import { constants, setPriority } from 'node:os';
import { parentPort, workerData } from 'node:worker_threads';
import { deflate } from 'libdeflate';
import { leftOpen } from './deflate-join.ts';
import type { Deflated, DeflateJob } from './gzip.ts';

/** Part of the packer's format, as is the version of libdeflate: a change to either changes every digest. */
const LEVEL = 4;

// Only on Linux does this lower the priority of one thread, rather than of the whole process.
if (workerData.isBackground && process.platform === 'linux') setPriority(constants.priority.PRIORITY_LOW);

parentPort?.on('message', ({ block, isLast }: DeflateJob) => {
  const stream = deflate(block, LEVEL);
  const answer: Deflated = { output: isLast ? stream : leftOpen(stream), spent: block.buffer };
  parentPort?.postMessage(answer, [answer.spent]);
});
