import { on } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Context } from '../../../io/context.ts';
import { messageOf } from '../../../io/errors.ts';
import { workerFile } from '../../../io/package-files.ts';
import type { Answer, Question } from './judge.ts';

const TIME_LIMIT_SECONDS = 10;
const IDLE_SECONDS = 10;

/** CUE takes over a second to start, so a worker that has answered waits a while for the next question. */
let idle: { worker: Worker; timer: NodeJS.Timeout } | undefined;

function takeWorker(): Worker {
  const waiting = idle;
  idle = undefined;
  clearTimeout(waiting?.timer);
  // When Go crashes it prints its stack, which is of no use to anyone.
  const worker = waiting?.worker ?? new Worker(workerFile('cue'), { stdout: true, stderr: true, execArgv: [] });
  worker.ref();
  return worker;
}

function retire(worker: Worker): void {
  if (idle) return void worker.terminate();
  worker.unref();
  idle = { worker, timer: setTimeout(() => takeWorker().terminate(), IDLE_SECONDS * 1000).unref() };
}

/** A policy that crashes CUE or exceeds the time limit is unusable. CUE's start-up time does not count. */
export async function evaluate(question: Question, context: Context): Promise<Answer> {
  const worker = takeWorker();
  const limit = new AbortController();
  const signal = AbortSignal.any([limit.signal, ...(context.signal ? [context.signal] : [])]);
  let timer: NodeJS.Timeout | undefined;
  try {
    worker.postMessage(question);
    for await (const [message] of on(worker, 'message', { signal, close: ['exit'] })) {
      if (message === 'started') timer = setTimeout(() => limit.abort(), TIME_LIMIT_SECONDS * 1000);
      else {
        retire(worker);
        return message as Answer;
      }
    }
    throw new Error('it ended without an answer');
  } catch (error) {
    await worker.terminate();
    context.signal?.throwIfAborted();
    if (!timer) throw error;
    const reason = limit.signal.aborted
      ? `it takes longer than ${TIME_LIMIT_SECONDS} seconds`
      : `CUE crashed: ${messageOf(error)}`;
    return { verdict: 'unusable', reason };
  } finally {
    clearTimeout(timer);
  }
}
