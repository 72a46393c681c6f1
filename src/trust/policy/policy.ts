import { Worker } from 'node:worker_threads';
import type { Context } from '../../io/context.ts';
import { invalid, messageOf, refused } from '../../io/errors.ts';
import { readTextFile } from '../../io/files.ts';
import { workerFile } from '../../io/package-files.ts';
import type { Answer, Question } from './judge.ts';

const MAX_POLICY_BYTES = 256 * 1024;
const TIME_LIMIT_SECONDS = 10;
const MAX_REASON_LENGTH = 600;

export interface Policy {
  /** For messages. */
  name: string;
  source: string;
}

export async function readPolicy(file: string, name = file): Promise<Policy> {
  return { name, source: await readTextFile(file, MAX_POLICY_BYTES) };
}

async function ask(question: Question, { signal }: Context): Promise<Answer> {
  signal?.throwIfAborted();
  // When Go crashes it prints its stack, which is of no use to anyone.
  const worker = new Worker(workerFile('cue'), { workerData: question, stdout: true, stderr: true, execArgv: [] });
  let timer: NodeJS.Timeout | undefined;
  const stop = () => worker.terminate();
  signal?.addEventListener('abort', stop);
  try {
    return await new Promise<Answer>((resolve, reject) => {
      const giveUp = (reason: string) => resolve({ verdict: 'unusable', reason });
      worker.on('message', (message: Answer | 'started') => {
        if (message !== 'started') return resolve(message);
        timer = setTimeout(giveUp, TIME_LIMIT_SECONDS * 1000, `it takes longer than ${TIME_LIMIT_SECONDS} seconds`);
      });
      worker.on('error', (error) => (timer ? giveUp(`CUE crashed on it: ${messageOf(error)}`) : reject(error)));
      worker.on('exit', () => (signal?.aborted ? reject(signal.reason) : giveUp('CUE crashed on it')));
    });
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', stop);
    await stop();
  }
}

/** Returns only if the statement has every field that the policy constrains, each with a value that it allows. */
export async function enforcePolicy(
  policy: Policy,
  statement: Buffer,
  expected: object,
  context: Context,
): Promise<void> {
  const question = { policy: policy.source, expected: JSON.stringify(expected), statement: statement.toString() };
  const answer = await ask(question, context);
  if (answer.verdict === 'passed') return;
  const reason = answer.reason.slice(0, MAX_REASON_LENGTH);
  if (answer.verdict === 'failed') throw refused('POLICY_FAILED', `it fails ${policy.name}: ${reason}`);
  throw invalid('BAD_POLICY', `${policy.name} cannot be evaluated faithfully: ${reason}`, {
    hint: 'docs/provenance.md lists what a policy may use.',
  });
}
