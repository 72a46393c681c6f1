// From a request to queued jobs: the limits, the uploads, and the one transaction that acknowledges them.
import { randomUUID } from 'node:crypto';
import { type Bytes, limited, MEGABYTE } from '../bytes.ts';
import type { Settings } from '../config/settings.ts';
import { Refusal } from '../errors.ts';
import type { Service } from '../service.ts';
import { newKey } from '../storage/encryption.ts';
import { countOf, plainLine } from '../text.ts';
import { IMAGES, unsupportedType } from './file-types.ts';
import { UPLOAD } from './files.ts';
import { type Details, type Job, type JobOptions, logLine, shortId, type Task } from './job.ts';
import type { NewJob } from './jobs.ts';

const MAX_NAME_LENGTH = 200;
const RETRY_SECONDS = 30;

export interface Order {
  task: Task;
  options: JobOptions;
  owner: string;
  email?: string;
  session?: string;
}

/** A name as it may be shown and sent back: no folders, no control characters, and short, with its ending kept. */
export function cleanFileName(given: string): string {
  const name = [...(given.split(/[/\\]/).at(-1) ?? '')];
  const short =
    name.length > MAX_NAME_LENGTH ? [...name.slice(0, MAX_NAME_LENGTH - 21), '…', ...name.slice(-20)] : name;
  return plainLine(short.join(''), Infinity) || 'document';
}

/** A request may tighten the operator's limits, but not loosen them. */
export function optionsWithin(settings: Settings, asked: Partial<JobOptions> = {}): JobOptions {
  const within = (limit: number, value = 0) => (value > 0 && (limit === 0 || value < limit) ? value : limit);
  const { cleanupSec = -1 } = asked;
  const keepsShorter = cleanupSec >= 0 && (settings.CleanupSec < 0 || cleanupSec < settings.CleanupSec);
  return {
    lang: asked.lang || 'auto',
    maxSizeMB: within(settings.MaxSizeMB, asked.maxSizeMB),
    maxTimeSec: within(settings.MaxTimeSec, asked.maxTimeSec),
    timeoutSec: within(settings.TimeoutSec, asked.timeoutSec),
    cleanupSec: keepsShorter ? cleanupSec : settings.CleanupSec,
    cleanupGotten: asked.cleanupGotten ?? settings.CleanupGotten,
    private: asked.private ?? false,
  };
}

export const maxBytes = (megabytes: number) => megabytes * MEGABYTE || Infinity;

export const tooLarge = (megabytes: number) =>
  new Refusal(413, `The file is larger than the limit of ${megabytes} MB. Split it, or ask for a smaller copy.`);

/** The documents of one request. None is a job until `submit`, and `close` removes those that never became one. */
export class Intake {
  readonly #service: Service;
  readonly #documents: { id: string; key: Buffer; details: Details; head?: Buffer }[] = [];
  readonly #uploads: { id: string; unprotect: () => Promise<void> }[] = [];
  #isSubmitted = false;

  constructor(service: Service) {
    this.#service = service;
  }

  get count(): number {
    return this.#documents.length;
  }

  /** Refuses, before any byte is read, work that there is no room for. */
  async requireRoom(bytes: number): Promise<void> {
    const { jobs, config, checkStorage } = this.#service;
    const [{ queued }] = await Promise.all([jobs.countUnfinished(), checkStorage(bytes)]);
    if (queued < config.limits.queue) return;
    throw new Refusal(503, 'Too many documents are waiting. Try again in a few minutes.', RETRY_SECONDS);
  }

  async addFile(givenName: string, bytes: Bytes, maxSizeMB: number): Promise<void> {
    const { files, tidier } = this.#service;
    const [id, key, name] = [randomUUID(), newKey(), cleanFileName(givenName)];
    this.#uploads.push({ id, unprotect: await tidier.protect(id) });
    const bounded = limited(bytes, maxBytes(maxSizeMB), () => tooLarge(maxSizeMB));
    const { size, head } = await files.write({ id, key }, UPLOAD, bounded);
    const log = [logLine(`Received ${countOf(size, 'byte')}`)];
    this.#documents.push({ id, key, head, details: { name, fileName: name, source: UPLOAD, size, log } });
  }

  addUrl(text: string): void {
    const url = this.#service.urlGuard.parse(text);
    const shown = Object.assign(new URL(url), { username: '', password: '' }).href;
    const details = { name: shown, url: url.href, log: [logLine('Received a link')] };
    this.#documents.push({ id: randomUUID(), key: newKey(), details });
  }

  async submit({ task, options, owner, email, session }: Order): Promise<Job[]> {
    const { jobs, log, metrics, fileTypes } = this.#service;
    if (this.count === 0) return [];
    const drafts = this.#documents.map(({ id, key, details, head }): NewJob => {
      const isTyped = task === 'scrub' && head !== undefined;
      const type = isTyped ? fileTypes.find(({ matches }) => matches(head, details.name))?.name : undefined;
      const which = this.count > 1 ? `${details.name}: ` : '';
      if (isTyped && !type) throw new Refusal(422, which + unsupportedType(fileTypes));
      if (details.size === 0) {
        throw new Refusal(400, `${which}The file is empty. Check that it was saved or sent completely.`);
      }
      return {
        id,
        key,
        task,
        type: type ?? null,
        options,
        owner,
        session: session ?? null,
        details: { ...details, email },
      };
    });
    const added = await jobs.add(drafts);
    this.#isSubmitted = true;
    for (const job of added) {
      metrics.accepted.inc({ task });
      log.info({ job: shortId(job), task, private: { name: job.details.name, user: email } }, 'job accepted');
    }
    return added;
  }

  /** While no worker has said what it reads, a language is taken on trust, and the job fails later if it is wrong. */
  async checkTask(task: Task, lang: string): Promise<void> {
    if (task === 'scrub') return;
    if (!this.#service.config.images.includes(IMAGES.sanitize)) {
      throw new Refusal(400, 'This server only removes metadata.');
    }
    if (lang === 'auto' || lang === 'none') return;
    if (!/^[a-z_]{1,30}(\+[a-z_]{1,30}){0,9}$/.test(lang)) {
      throw new Refusal(400, 'lang must be auto, none, or names of Tesseract such as eng or deu+fra.');
    }
    const { languages } = (await this.#service.offer()) ?? {};
    // rinse's clients may name a language out of habit, so a server without OCR converts anyway, with a warning.
    if (!languages?.length || lang.split('+').every((name) => languages.includes(name))) return;
    throw new Refusal(400, `This server cannot read ${lang}. It has: ${languages.join(', ')}.`);
  }

  async close(): Promise<void> {
    for (const { id, unprotect } of this.#uploads) {
      await unprotect();
      // The tidier asks the database first, since a commit may have gone through although its answer was lost.
      if (!this.#isSubmitted) await this.#service.tidier.tidyOrLeave(id);
    }
  }
}
