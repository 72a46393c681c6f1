import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { collect } from '../bytes.ts';
import { Refusal } from '../errors.ts';
import { fileOf, type JobFiles } from '../jobs/files.ts';
import type { Job } from '../jobs/job.ts';
import { packageFile } from '../package-files.ts';

const MAX_WAITING = 32;

let last: Promise<unknown> = Promise.resolve();
let waiting = 0;

export const readPreview = (files: JobFiles, job: Job, page: number) =>
  collect(files.read(job, fileOf(job, `preview${page}`)));

async function draw(files: JobFiles, job: Job, pages: number, width: number): Promise<Buffer> {
  const previews = await Promise.all(Array.from({ length: pages }, (_, index) => readPreview(files, job, index + 1)));
  const worker = new Worker(packageFile('dist/stack.worker.js'), { workerData: { previews, width } });
  return Buffer.from((await once(worker, 'message'))[0]);
}

/** The first pages as one JPEG. That can take seconds of CPU, so it is drawn in a thread, and one at a time. */
export function stackPreviews(files: JobFiles, job: Job, pages: number, width: number): Promise<Buffer> {
  if (waiting >= MAX_WAITING) throw new Refusal(503, 'Too many previews are being drawn. Try again in a moment.', 2);
  waiting++;
  const drawn = last.then(() => draw(files, job, pages, width)).finally(() => waiting--);
  last = drawn.catch(() => {});
  return drawn;
}
