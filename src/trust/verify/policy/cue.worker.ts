// CUE runs in a thread of its own, because it sets globals and may never finish.
import { parentPort } from 'node:worker_threads';
import { init } from 'cue-wasm';
import { judge, type Question } from './judge.ts';

const cue = await init();
parentPort?.on('message', (question: Question) => {
  parentPort?.postMessage('started');
  parentPort?.postMessage(judge(cue, question));
});
