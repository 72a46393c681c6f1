// One attempt at a job: its time limits, and what each way of ending means for the job.
import { codeOf, isOutage } from '../errors.ts';
import { type Failure, type Job, logLine, shortId } from '../jobs/job.ts';
import { errorFields } from '../observe/log.ts';
import { type Attempt, perform } from './perform.ts';
import type { Outcome } from './sandboxes.ts';

const MAX_DELAY_SECONDS = 300;
const MAX_LOG_LINES = 200;

type Setting = Omit<Attempt, 'madeProgress'>;
type Ending = Outcome | { ok: 'later'; delaySeconds: number; counts: boolean };

const failedWith = (failure: Failure): Ending => ({ ok: false, failure });

async function withinTimeLimits(setting: Setting): Promise<Outcome> {
  const { maxTimeSec, timeoutSec } = setting.job.options;
  const own = new AbortController();
  let overdue: string | undefined;
  const limit = (seconds: number, problem: string) => {
    const expire = () => {
      overdue ??= problem;
      own.abort();
    };
    return seconds > 0 ? setTimeout(expire, seconds * 1000) : undefined;
  };
  const whole = limit(maxTimeSec, `it took longer than the limit of ${maxTimeSec} s`);
  const stall = limit(timeoutSec, `it made no progress for ${timeoutSec} s`);
  const signal = AbortSignal.any([setting.signal, own.signal]);
  try {
    return await perform({ ...setting, signal, madeProgress: () => stall?.refresh() });
  } catch (error) {
    if (overdue) return { ok: false, failure: { code: 'TIMEOUT', message: overdue } };
    throw error;
  } finally {
    clearTimeout(whole);
    clearTimeout(stall);
    own.abort();
  }
}

async function endingOf(setting: Setting): Promise<Ending> {
  const { job, service, signal } = setting;
  const { tries } = service.config.limits;
  if (job.tries > tries) return failedWith({ code: 'WORKER_LOST', message: `its worker was lost ${tries} times` });
  try {
    if (job.attempt > 1) await service.files.discardAttempts(job);
    return await withinTimeLimits(setting);
  } catch (error) {
    await service.files.discardAttempts(job).catch(() => {});
    if (signal.aborted) return { ok: 'later', delaySeconds: 0, counts: false };
    service.log.warn({ job: shortId(job), ...errorFields(error) }, 'an attempt failed');
    const counts = !isOutage(error);
    const delaySeconds = Math.min(2 ** job.attempt, MAX_DELAY_SECONDS);
    if (!counts || job.tries < tries) return { ok: 'later', delaySeconds, counts };
    return failedWith({
      code: 'SERVER_FAULT',
      message: `the server failed ${tries} times (${codeOf(error) ?? 'INTERNAL'})`,
    });
  }
}

function record({ details }: Job, ending: Ending): void {
  const lines = [];
  if (ending.ok === 'later') lines.push('Interrupted, and queued again');
  else if (ending.ok) {
    const { warnings, releases, language } = ending;
    Object.assign(details, { warnings, releases, language });
    lines.push(...releases.map(({ name, digest }) => `Used the verified release ${name}@${digest}`));
    lines.push(...warnings.map((warning) => `Warning: ${warning}`), 'Finished');
  } else {
    details.failure = ending.failure;
    lines.push(`Failed with ${ending.failure.code}: ${ending.failure.message}`);
  }
  if (ending.ok !== true) details.resultSize = undefined;
  details.log = [...details.log, ...lines.map(logLine)].slice(-MAX_LOG_LINES);
}

/** Rejects only if the database is away. The lease then lapses, and the job is tried again. */
export async function runAttempt(setting: Setting): Promise<void> {
  const { job, service } = setting;
  const { jobs, tidier, metrics, log } = service;
  const started = performance.now();
  job.details.log.push(logLine(`Started attempt ${job.attempt}`));
  const ending = await endingOf(setting);
  record(job, ending);
  const state = ending.ok ? 'done' : 'failed';
  const wasLatest = await (ending.ok === 'later' ? jobs.requeue(job, ending) : jobs.finish(job, state));
  await tidier.tidyOrLeave(job.id);

  const outcome = !wasLatest ? 'void' : ending.ok === 'later' ? 'requeued' : state;
  const seconds = Math.round(performance.now() - started) / 1000;
  metrics.attempts.inc({ task: job.task, outcome });
  metrics.attemptSeconds.observe({ task: job.task }, seconds);
  log.info({ job: shortId(job), task: job.task, outcome, code: job.details.failure?.code, seconds }, 'attempt ended');
}
