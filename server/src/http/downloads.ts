import { Readable } from 'node:stream';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { opened } from '../bytes.ts';
import { fileOf } from '../jobs/files.ts';
import { type Job, resultName, shortId, type Task } from '../jobs/job.ts';
import { errorFields } from '../observe/log.ts';
import type { Service } from '../service.ts';
import { notFound } from './answers.ts';
import { mayReach } from './visitors.ts';
import { idIn } from './web.ts';

/** A name of plain ASCII stands in quotes. Any other is also given encoded, which every current client prefers. */
export function attachment(name: string): string {
  const plain = name.replace(/[^ -~]|["\\%;]/gu, '_');
  const encoded = Buffer.from(name)
    .toString('latin1')
    .replace(/[^\w.-]/g, (byte) => `%${byte.charCodeAt(0).toString(16).padStart(2, '0').toUpperCase()}`);
  return `attachment; filename="${plain}"${plain === name ? '' : `; filename*=UTF-8''${encoded}`}`;
}

/** Finds jobs and sends their results. Every route gets its job from `reach`, which decides on access. */
export class Downloads {
  readonly #service: Service;
  /** A job is counted or deleted after its download has been sent. The next request for that job waits for this. */
  readonly #aftermath = new Map<string, Promise<unknown>>();

  constructor(service: Service) {
    this.#service = service;
  }

  async reach(request: FastifyRequest, task?: Task): Promise<Job> {
    await this.#aftermath.get(idIn(request));
    const job = await this.#service.jobs.find(idIn(request));
    if (!job || !mayReach(request.visitor, job) || job.task !== (task ?? job.task)) throw notFound();
    return job;
  }

  /** A download counts, and `cleanupgotten` acts, only when the last byte has left. */
  async sendResult(reply: FastifyReply, job: Job, type: string): Promise<FastifyReply> {
    const { files, jobs, log } = this.#service;
    const isGet = reply.request.method === 'GET';
    const bytes = isGet ? await opened(files.read(job, fileOf(job, 'result'))) : [];
    const warn = (error: unknown) => log.warn({ job: shortId(job), ...errorFields(error) }, 'a download went wrong');
    const body = Readable.from(bytes, { objectMode: false }).on('error', warn);
    body.on('end', () => {
      if (!isGet || reply.raw.destroyed) return;
      const done = job.options.cleanupGotten ? jobs.delete(job.id) : jobs.countDownload(job);
      this.#aftermath.set(
        job.id,
        done.catch(warn).finally(() => this.#aftermath.delete(job.id)),
      );
    });
    return reply
      .type(type)
      .header('content-length', job.details.resultSize)
      .header('content-disposition', attachment(String(resultName(job))))
      .send(body);
  }
}
