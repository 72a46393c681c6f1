// What `ctl` does. Each action yields what the command prints, so that it can also run inside the server.
import { invalid } from '../errors.ts';
import { purgeSessions } from '../jobs/housekeeping.ts';
import type { Job, State } from '../jobs/job.ts';
import { whyJobsWait } from '../jobs/workers.ts';
import type { Service } from '../service.ts';
import { plainLine } from '../text.ts';

const LIST_LIMIT = 10_000;

export type Action =
  | { name: 'status' }
  | { name: 'tasks'; jobs: boolean; sessions: boolean; jobMinutes?: number; sessionMinutes?: number }
  | { name: 'list'; state: State }
  | { name: 'inspect' | 'source' | 'delete'; id: string };

const noSuchJob = (id: string) => invalid('NO_SUCH_JOB', `there is no job ${plainLine(id, 80)}`);

/** As in docleaner, an operator may look only at jobs that are running or have failed. */
async function inspectable({ jobs }: Service, id: string): Promise<Job> {
  const job = await jobs.find(id);
  if (!job) throw noSuchJob(id);
  if (job.state === 'running' || job.state === 'failed') return job;
  throw invalid('PRIVATE_JOB', `job ${id} is ${job.state}, so it needs no diagnosis and stays private`);
}

async function* status({ database, workers }: Service) {
  const rows = await database.query<{ state: State | 'ever'; count: string }>(
    `select state, count(*)::text from sandseal.jobs group by state union all select 'ever', jobs::text from sandseal.totals`,
  );
  const count = (wanted: string) => Number(rows.find(({ state }) => state === wanted)?.count ?? 0);
  const [queued, running, done, failed] = [count('queued'), count('running'), count('done'), count('failed')];
  const states = `C: 0 | Q: ${queued} | R: ${running} | S: ${done} | E: ${failed}`;
  yield `${queued + running + done + failed} jobs in db (${states}), ${count('ever')} total\n`;
  for (const problem of queued > 0 ? whyJobsWait(await workers()) : []) yield `Jobs wait: ${plainLine(problem)}\n`;
}

async function* tasks(service: Service, action: Extract<Action, { name: 'tasks' }>) {
  const { jobMinutes, sessionMinutes = service.config['session-keepalive'] } = action;
  const jobs = action.jobs ? await service.jobs.purge(jobMinutes) : 0;
  const sessions = action.sessions ? await purgeSessions(service, sessionMinutes) : 0;
  await service.tidier.sweep();
  if (jobs > 0) yield `Purged standalone jobs: ${jobs}\n`;
  if (sessions > 0) yield `Purged sessions: ${sessions}\n`;
}

export async function* act(service: Service, action: Action): AsyncGenerator<string | Uint8Array> {
  if (action.name === 'status') yield* status(service);
  else if (action.name === 'tasks') yield* tasks(service, action);
  else if (action.name === 'list') {
    const jobs = await service.jobs.list({ state: action.state, limit: LIST_LIMIT });
    yield `jid / type\n${jobs.map(({ id, type, task }) => `${id} / ${type ?? task}\n`).join('')}`;
  } else if (action.name === 'delete') {
    if (!(await service.jobs.delete(action.id))) throw noSuchJob(action.id);
    yield `Job ${action.id} deleted\n`;
  } else {
    const job = await inspectable(service, action.id);
    const { name, source, log } = job.details;
    if (action.name === 'inspect') {
      const head = [`jid:    ${job.id}`, `status: ${job.state}`, `sid:    ${job.session ?? 'none'}`, `name:   ${name}`];
      yield [...head, '--- log ---', ...log].map((line) => `${plainLine(line, 1000)}\n`).join('');
    } else if (source) yield* service.files.read(job, source);
    else throw invalid('NO_SOURCE', `the link of job ${job.id} was never fetched`);
  }
}
