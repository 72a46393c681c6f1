import { constants, setPriority } from 'node:os';
import { parentPort } from 'node:worker_threads';
import { Deflate, Z_DEFAULT_STRATEGY, Z_FINISH, Z_SYNC_FLUSH } from 'pako';
import type { DeflateJob } from './gzip.ts';

// Part of the packer's format: each of these changes every digest. `legacyHash` gives the bytes of classic zlib.
const OPTIONS = {
  raw: true,
  level: 4,
  windowBits: 15,
  memLevel: 8,
  strategy: Z_DEFAULT_STRATEGY,
  legacyHash: true,
  // Room for any block's output, so that no flush is ever split.
  chunkSize: 1024 * 1024 + 4096,
} as const;

// Maintainer scripts run beside this, on one core, and the build waits for them. Only Linux lowers a single thread.
if (process.platform === 'linux') setPriority(constants.priority.PRIORITY_LOW);

parentPort?.on('message', ({ block, dictionary, isLast }: DeflateJob) => {
  const deflate = new Deflate({ ...OPTIONS, dictionary });
  const chunks: Uint8Array[] = [];
  deflate.onData = (chunk) => chunks.push(chunk);
  if (!deflate.push(block, isLast ? Z_FINISH : Z_SYNC_FLUSH)) throw new Error(`deflate failed: ${deflate.msg}`);
  parentPort?.postMessage(Buffer.concat(chunks));
});
