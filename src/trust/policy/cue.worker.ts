// CUE runs in a thread of its own, because it sets globals and may never finish.
import { parentPort, workerData } from 'node:worker_threads';
import { init } from 'cue-wasm';
import { judge, type Question } from './judge.ts';

const cue = await init();
parentPort?.postMessage('started');
parentPort?.postMessage(judge(cue, workerData as Question));
