import { randomUUID } from 'node:crypto';
import { IMAGES } from '../jobs/file-types.ts';
import type { Job } from '../jobs/job.ts';
import type { Lease } from '../jobs/queue.ts';
import { ANNOUNCE_SECONDS, announceWorker, forgetWorker } from '../jobs/workers.ts';
import { errorFields } from '../observe/log.ts';
import { Bell, repeat } from '../repeat.ts';
import type { Service } from '../service.ts';
import { runAttempt } from './attempt.ts';
import { ReleaseWatch } from './release-watch.ts';
import type { Sandboxes } from './sandboxes.ts';

const POLL_MS = 1000;
/** Far more often than a lease needs, because this is also how a worker learns that its job was deleted. */
const RENEW_MS = 2000;
const STOP_GRACE_MS = 10_000;

/** Takes jobs from the queue, as many at once as `MaxConcurrent` says, for as long as its images verify. */
export class Worker {
  readonly #id = randomUUID();
  readonly #service: Service;
  readonly #sandboxes: Sandboxes;
  readonly #releases: ReleaseWatch;
  readonly #bell = new Bell();
  readonly #running = new Map<AbortController, Promise<void>>();
  #stoppers: (() => Promise<void>)[] = [];
  #loop: Promise<void> | undefined;
  #isStopping = false;
  #isReserved = false;
  #announced = { at: 0, status: '' };

  constructor(service: Service, sandboxes: Sandboxes) {
    this.#service = service;
    this.#sandboxes = sandboxes;
    this.#releases = new ReleaseWatch(sandboxes, service.config['upgrade-minutes'], service.log);
  }

  get problem(): string | null {
    return this.#releases.problem;
  }

  #warn = (error: unknown) => this.#service.log.warn(errorFields(error), 'the worker is held up');

  /** Resolves once the images have been checked, whatever came of it. */
  async start(): Promise<void> {
    await this.#releases.tick();
    await this.#announce();
    this.#stoppers = [
      await this.#service.queue.onAdded(() => this.#bell.ring()),
      repeat(POLL_MS, () => this.#releases.tick(), this.#warn),
      repeat(POLL_MS, () => this.#announce(), this.#warn),
    ];
    this.#loop = this.#takeJobs();
  }

  /** Gives running jobs a moment to finish, and hands the rest back to the queue. */
  async stop(graceMs = STOP_GRACE_MS): Promise<void> {
    this.#isStopping = true;
    this.#bell.ring();
    await this.#loop;
    const timer = setTimeout(() => {
      for (const controller of this.#running.keys()) controller.abort();
    }, graceMs);
    await Promise.all([...this.#running.values(), ...this.#stoppers.map((stop) => stop())]);
    clearTimeout(timer);
    await forgetWorker(this.#service.database, this.#id).catch(this.#warn);
    await this.#sandboxes.close();
  }

  async #announce(): Promise<void> {
    const { problem, offer } = this.#releases;
    this.#service.metrics.workerReady.set(problem ? 0 : 1);
    const [at, status] = [performance.now(), JSON.stringify([problem, offer])];
    if (status === this.#announced.status && at - this.#announced.at < ANNOUNCE_SECONDS * 1000) return;
    await announceWorker(this.#service.database, this.#id, { problem, offer });
    this.#announced = { at, status };
  }

  async #takeJobs(): Promise<void> {
    while (!this.#isStopping) {
      if (!(await this.#takeOne().catch(this.#warn))) await this.#bell.wait(POLL_MS);
    }
  }

  async #takeOne(): Promise<boolean> {
    const { settings, queue, jobs, database, config } = this.#service;
    if (this.problem || this.#isReserved || this.#running.size >= (await settings.get()).MaxConcurrent) return false;
    const lease = await queue.take();
    if (!lease) return false;
    const job = await jobs.find(lease.id);
    if (!job) return queue.remove(database, [lease.id]).then(() => true);

    // A document that kills its worker takes the others down with it. So a last try runs alone, and fails alone.
    this.#isReserved = job.tries > 0 && job.tries === config.limits.tries - 1;
    const waitFor = this.#isReserved ? [...this.#running.values()] : [];
    const controller = new AbortController();
    const running = this.#hold(lease, controller, async () => {
      await Promise.all(waitFor);
      await this.#run(lease, job, controller.signal);
    });
    this.#running.set(controller, running);
    return true;
  }

  async #hold(lease: Lease, controller: AbortController, work: () => Promise<void>): Promise<void> {
    const renew = async () => (await this.#service.queue.renew(lease)) || controller.abort();
    const stopRenewing = repeat(RENEW_MS, renew, this.#warn);
    await work().catch(this.#warn);
    await stopRenewing();
    this.#running.delete(controller);
    if (this.#running.size === 0) this.#isReserved = false;
    this.#bell.ring();
  }

  async #run(lease: Lease, waiting: Job, signal: AbortSignal): Promise<void> {
    const service = this.#service;
    const isVerified = await this.#releases.verify(this.#imagesFor(waiting));
    if (!isVerified || signal.aborted) return service.queue.giveBack(lease);
    const job = await service.jobs.begin(lease.id);
    const languages = this.#releases.offer?.languages ?? [];
    if (job) await runAttempt({ service, sandboxes: this.#sandboxes, job, languages, signal });
  }

  #imagesFor({ task, type, options }: Job): string[] {
    const { fileTypes, config } = this.#service;
    const types = fileTypes.filter(({ name }) => name === (type ?? name));
    const converting = options.lang === 'none' ? [IMAGES.sanitize] : [IMAGES.sanitize, IMAGES.ocr];
    const wanted = task === 'scrub' ? types.map(({ image }) => image) : converting;
    return wanted.filter((image) => config.images.includes(image));
  }
}
