// Takes a job to its end, from wherever a crash or an outage has left it. Each step can be done again.
import { repeat } from '../repeat.ts';
import { makeFolders } from './folders.ts';
import { type Job, NOTHING } from './job.ts';
import { isIgnored, RECORDS } from './names.ts';
import type { Pass } from './pass.ts';
import { chooseTargets, type Plan } from './plan.ts';
import { digestOf, type Entry, type Path, readWhole, ShareError, vanished } from './share.ts';
import { stage } from './stage.ts';

const PARTS = ['result', 'note'] as const;
const MAX_PLANS = 5;

/** `settled` is how the file looked just before a new job claimed it. */
export async function work(pass: Pass, job: Job, settled?: Entry): Promise<void> {
  const stopShowingLife = repeat(pass.bot.settings['lease-seconds'] * 250, job.showLife, () => {});
  try {
    const stored = settled ? undefined : await job.plan();
    const isDocument = (path: Path) => (stored ? path.join('/') === stored.source.join('/') : !path.some(isIgnored));
    const source = (await job.sources()).find(isDocument);
    if (source) {
      const entry = await statOriginal(job, source);
      const isFile = entry.kind === 'file' && !entry.isHardLinked;
      const isSettled = !settled || (settled.size === entry.size && settled.time === entry.time);
      const plan = stored ?? (isFile && isSettled ? await prepare(pass, job, source, entry) : undefined);
      const isFiled = plan && (await carryOut(job, plan, entry, { isResumed: plan === stored }));
      const outcome = !isFiled ? 'waiting' : plan.digests.result ? 'converted' : 'rejected';
      pass.counts[outcome]++;
      pass.bot.log.info(pass.about(job.share, source), isFiled ? outcome : 'changed meanwhile, so it is put back');
    }
  } finally {
    await stopShowingLife();
  }
  await job.close();
}

async function statOriginal(job: Job, source: Path): Promise<Entry> {
  const entry = await job.share.stat(job.original(source));
  if (!entry) throw vanished();
  return entry;
}

async function prepare(pass: Pass, job: Job, source: Path, entry: Entry): Promise<Plan | undefined> {
  const { share } = job;
  await job.reset();
  const digests = await stage(pass, job, source, entry);
  if (!digests) return undefined;
  if (digests.result) {
    await makeFolders(share, RECORDS);
    for (const record of PARTS.flatMap((part) => (digests[part] ? [[...RECORDS, digests[part]]] : []))) {
      if (!(await share.stat(record))) await share.write(record, NOTHING);
    }
  }
  const converted = { format: 1, source, digests } as const;
  const plan = { ...converted, targets: await chooseTargets(share, converted) };
  await job.store(plan);
  return plan;
}

async function holds({ share }: Job, path: Path, digest: string | undefined, known?: Entry): Promise<boolean> {
  const entry = known ?? (await share.stat(path));
  return entry?.kind === 'file' && (await digestOf(readWhole(share, path, entry), entry.size)) === digest;
}

/** Returns false if the name is taken. */
async function publish({ share }: Job, from: Path, to: Path): Promise<boolean> {
  const moved = await share.publish(from, to);
  if (moved === 'gone') throw vanished();
  return moved === 'moved';
}

/** Moves the result, the note and at last the original. Returns false, with nothing published, if one has changed. */
async function carryOut(job: Job, firstPlan: Plan, entry: Entry, { isResumed }: { isResumed: boolean }) {
  const { share } = job;
  const { digests, source } = firstPlan;
  const original = job.original(source);
  const isOriginalSame = async () =>
    !digests.original || holds(job, original, digests.original, await statOriginal(job, source));
  let plan = firstPlan;

  if (!(await isOriginalSame())) return withdraw(job, plan);
  for (const staged of isResumed ? await job.files() : []) {
    const part = PARTS.find((name) => name === staged.name);
    if (part && !(await holds(job, job.at(part), digests[part], staged))) return withdraw(job, plan);
  }
  for (let round = 0; round < MAX_PLANS; round++) {
    const { published, isBlocked } = await publishParts(job, plan);
    if (!isBlocked) {
      const isUntouched = (await share.stat(original))?.stamp === entry.stamp;
      if (!isUntouched && !(await isOriginalSame())) return withdraw(job, plan);
      if (await publish(job, original, plan.targets.original)) return true;
    }
    // Somebody has taken a name, or deleted a folder, since the plan was made.
    plan = { ...plan, targets: await chooseTargets(share, plan, published) };
    await job.store(plan);
  }
  throw new ShareError('SHARE_FAILED', 'the share refused every name for a file');
}

/** A part that is no longer in the job's folder has been published before. */
async function publishParts(job: Job, { targets }: Plan) {
  const published: Partial<Plan['targets']> = {};
  for (const part of PARTS) {
    const target = targets[part];
    if (!target) continue;
    if ((await job.has(part)) && !(await publish(job, job.at(part), target))) return { published, isBlocked: true };
    published[part] = target;
  }
  return { published, isBlocked: false };
}

/** Takes back what was published of a conversion that is out of date. */
async function withdraw(job: Job, { targets, digests }: Plan): Promise<false> {
  for (const part of PARTS) {
    const target = targets[part];
    const isPublished = target && !(await job.has(part)) && (await holds(job, target, digests[part]));
    if (isPublished) await job.share.take(target, job.at(part));
  }
  await job.reset();
  return false;
}
