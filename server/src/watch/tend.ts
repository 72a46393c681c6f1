// What one pass does in one share.
import { setTimeout as sleep } from 'node:timers/promises';
import { type Arrival, findArrivals, isOldEnough } from './inbox.ts';
import { Job } from './job.ts';
import { keyOf } from './memory.ts';
import { DANGERZONE, isIgnored, PROCESSING } from './names.ts';
import { Pass } from './pass.ts';
import { type Entry, isTrouble, type Listing, type Path, type Share, ShareError } from './share.ts';
import { countStrays } from './strays.ts';
import { work } from './work.ts';

/** After this many failures in a row, the cause is taken to be the share's or the sandbox's, and the rest waits. */
const MAX_FAILURES = 3;

export async function tend(pass: Pass, share: Share): Promise<void> {
  const { settings, log } = pass.bot;
  let top = await listTop(share);
  const arrivals = await findArrivals(pass, share, top.entries);
  // Single files may have fewer rights than their share, so the right to delete any entry is enough here.
  const mayDelete = [...top.entries, ...arrivals.map(({ entry }) => entry)].some((entry) => hasRights(entry, 'D'));
  if (!hasRights(top.self, 'CK') || (arrivals.length > 0 && !mayDelete)) {
    const problem = 'the bot needs the rights to create and to delete in this share';
    if (!settings.shares) throw new ShareError('FORBIDDEN', problem);
    return pass.skip(share, [], problem);
  }
  const jobs = top.entries.some(({ name }) => name === DANGERZONE) ? await findJobs(pass, share) : [];
  const ready = arrivals.filter((arrival) => isOldEnough(pass, share, arrival));
  pass.counts.waiting += arrivals.length - ready.length;

  if (settings.dryRun) {
    for (const { folder } of jobs) log.info(pass.about(share, folder), 'would be finished');
    for (const { path } of ready) log.info(pass.about(share, path), 'would be converted');
    pass.counts.waiting += jobs.length + ready.length;
  } else if (jobs.length + ready.length > 0) {
    await inTurn(
      pass,
      share,
      jobs.map((job) => ({ path: job.folder, run: () => resume(pass, job) })),
    );
    if (ready.length > 0) await sleep(settings['hold-seconds'] * 1000, undefined, { signal: pass.bot.signal });
    await inTurn(
      pass,
      share,
      ready.map((arrival) => ({ path: arrival.path, run: () => begin(pass, share, arrival) })),
    );
    top = await listTop(share);
    await noteEmptiedFolders(pass, share, top.entries);
  }
  pass.counts.strays += await countStrays(pass, share, top.entries);
}

const hasRights = ({ rights }: Entry, letters: string) =>
  [...letters].every((letter) => rights?.includes(letter) ?? true);

async function listTop(share: Share): Promise<Listing> {
  const listing = await share.list([]);
  if (!listing) throw new ShareError('SHARE_FAILED', 'the watched folder does not exist');
  return listing;
}

/** The work has changed the ETags of folders. Learning the new ones now keeps the next pass short. */
async function noteEmptiedFolders({ bot }: Pass, share: Share, top: Entry[]): Promise<void> {
  const memory = { ...bot.memory, reportedAt: new Map() };
  const silent = new Pass({ ...bot, memory, log: bot.log.child({}, { level: 'silent' }) });
  if (top.some(({ tag }) => tag)) await findArrivals(silent, share, top);
}

/** The bot's own unfinished jobs, and those of bots that have ended. */
async function findJobs(pass: Pass, share: Share): Promise<Job[]> {
  const { home, settings } = pass.bot;
  const jobs: Job[] = [];
  for (const entry of (await share.list(PROCESSING))?.entries ?? []) {
    const job = Job.from(share, entry);
    const path = [...PROCESSING, entry.name];
    if (!job) {
      if (!isIgnored(entry.name)) pass.skip(share, path, 'it lies in processing/, but no bot has put it there');
      continue;
    }
    const isAbandoned = async () =>
      (await home.hasEnded(job.owner)) || (await job.silence()) > settings['lease-seconds'] * 1000;
    if (job.owner === home.name || (await isAbandoned().catch((error) => pass.fail(share, path, error))))
      jobs.push(job);
  }
  return jobs;
}

/** Tasks that have failed before go last, so that a few stubborn files never keep the others waiting. */
async function inTurn(pass: Pass, share: Share, tasks: { path: Path; run(): Promise<void> }[]): Promise<void> {
  const { memory, signal } = pass.bot;
  const queue = tasks
    .map((task) => ({ ...task, key: keyOf(share.id, task.path) }))
    .sort((one, other) => (memory.failedAt.get(one.key) ?? 0) - (memory.failedAt.get(other.key) ?? 0));
  let failures = 0;
  for (const { path, run, key } of queue) {
    signal.throwIfAborted();
    if (failures >= MAX_FAILURES) {
      pass.counts.waiting++;
      continue;
    }
    try {
      await run();
      failures = 0;
    } catch (error) {
      memory.failedAt.set(key, Date.now());
      pass.fail(share, path, error);
      if (!isTrouble(error, 'LOCKED')) failures++;
    }
  }
}

async function resume(pass: Pass, found: Job): Promise<void> {
  const { name } = pass.bot.home;
  const job = found.owner === name ? found : await found.handTo(name);
  if (!job) return;
  // This fails if the quota is full. The job goes on, because it may only have files left to move.
  await job.showLife().catch(() => {});
  await work(pass, job);
}

async function begin(pass: Pass, share: Share, { path, entry }: Arrival): Promise<void> {
  if (!hasRights(entry, 'D')) return pass.skip(share, path, 'the bot may not move it');
  const current = await share.stat(path);
  if (current?.stamp !== entry.stamp) return void (current && pass.counts.waiting++);
  if (await isUnreadable(share, path)) {
    const isShareWide = pass.bot.settings.shares;
    return pass.skip(share, isShareWide ? [] : path, 'the bot may not download or read it');
  }
  // While no verified image is installed, documents stay where they are.
  await pass.converter();
  const job = new Job(share, pass.bot.home.name);
  // After a lost answer the move may still happen, so the job is then left for the next pass to look into.
  const isClaimed = await job.claim(path).catch(async (error) => {
    if (isTrouble(error, 'LOCKED', 'FORBIDDEN', 'QUOTA')) await job.close().catch(() => {});
    throw error;
  });
  await (isClaimed ? work(pass, job, current) : job.close());
}

/** Checked before a file is claimed. Where downloads are switched off, it would be stuck in `processing/`. */
async function isUnreadable(share: Share, path: Path): Promise<boolean> {
  try {
    for await (const _ of share.read(path)) break;
    return false;
  } catch (error) {
    if (isTrouble(error, 'FORBIDDEN')) return true;
    if (isTrouble(error, 'SHARE_FAILED') && !(await share.stat(path))) return false;
    throw error;
  }
}
