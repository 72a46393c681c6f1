// rinse's REST API: any document to a PDF of pictures.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';

import { isRecord } from '../config/fields.ts';
import { MAX_SECONDS } from '../config/settings.ts';
import { Refusal } from '../errors.ts';
import { parseSwitch, parseWhole, refuse } from '../http/answers.ts';
import { BadToken } from '../http/identity-provider.ts';
import { listFilter } from '../http/visitors.ts';
import { queryOf, type Web } from '../http/web.ts';
import { type Intake, optionsWithin } from '../jobs/intake.ts';
import { isFinished, type Job, type JobOptions, resultName } from '../jobs/job.ts';
import { html } from '../page/html.ts';
import { stackPreviews } from '../previews/stack.ts';

const LIST_LIMIT = 1000;
const MAX_INT = 2 ** 31 - 1;

function describe(job: Job) {
  const { options, details } = job;
  return {
    uuid: job.id,
    name: details.name,
    pdfname: resultName(job),
    created: job.created,
    done: isFinished(job),
    error: details.failure?.message,
    pages: job.pages,
    diskuse: details.resultSize ?? details.size ?? 0,
    downloads: job.downloads,
    email: details.email,
    workdir: '',
    lang: details.language ?? options.lang,
    maxsizemb: options.maxSizeMB,
    maxtimesec: options.maxTimeSec,
    timeoutsec: options.timeoutSec,
    cleanupsec: options.cleanupSec,
    cleanupgotten: options.cleanupGotten,
    private: options.private,
    // rinse does not have the fields below.
    state: job.state,
    page: job.page,
    errorcode: details.failure?.code,
    warnings: details.warnings ?? [],
    releases: details.releases ?? [],
  };
}

/** rinse's manual spells an error's keys in lower case, and its server sends them capitalised. */
export const rinseError = (code: number, error: string) => ({ code, error, Code: code, Error: error });

const clamp = (value: number, least: number, most: number) => Math.min(Math.max(value, least), most);

/** `read` gives an option as text, from the query or from the JSON. */
function optionsIn(read: (name: string) => string | undefined): Partial<JobOptions> {
  const whole = (name: string, most: number) => {
    const value = parseWhole(name, read(name));
    return value && clamp(value, -1, most);
  };
  return {
    lang: read('lang')?.replaceAll(' ', '+'),
    maxSizeMB: whole('maxsizemb', MAX_INT),
    maxTimeSec: whole('maxtimesec', MAX_SECONDS),
    timeoutSec: whole('timeoutsec', MAX_SECONDS),
    cleanupSec: whole('cleanupsec', MAX_INT),
    cleanupGotten: parseSwitch('cleanupgotten', read('cleanupgotten')),
    private: parseSwitch('private', read('private')),
  };
}

/** Go matches the keys of JSON in any case. */
function fieldOf(body: unknown, name: string): string | undefined {
  const value = Object.entries(isRecord(body) ? body : {}).find(([key]) => key.toLowerCase() === name)?.[1];
  if (value === undefined || value === null) return undefined;
  if (typeof value === 'object') throw new Refusal(400, `${name} must not be a list or an object.`);
  return String(value);
}

/** Whichever of the two the client ranks higher. A tie goes to the picture. */
function prefersHtml(accept = '*/*'): boolean {
  const ranges = accept.split(',').map((range) => ({
    type: range.split(';')[0]?.trim().toLowerCase(),
    weight: Number(/;\s*q=([\d.]+)/.exec(range)?.[1] ?? 1),
  }));
  const weightOf = (...types: string[]) =>
    types.map((wanted) => ranges.find(({ type }) => type === wanted)).find(Boolean)?.weight ?? 0;
  const [page, picture] = [weightOf('text/html', 'text/*', '*/*'), weightOf('image/jpeg', 'image/*', '*/*')];
  if (!page && !picture) throw new Refusal(400, 'A preview is image/jpeg or text/html.');
  return page > picture;
}

export function rinseRoutes(app: FastifyInstance, web: Web): void {
  const { jobs, files, uploads, downloads } = web;

  app.setErrorHandler((error, _request, reply) => {
    const { status, message } = refuse(
      reply,
      error instanceof BadToken ? new Refusal(400, error.message) : error,
      web.log,
    );
    return reply.send(rinseError(status, message));
  });

  async function create(request: FastifyRequest, intake: Intake) {
    const { body, visitor } = request;
    const asked = optionsIn((name) => fieldOf(body, name) ?? queryOf(request, name));
    const options = optionsWithin(await web.settings.get(), asked);
    await intake.checkTask('sanitize', options.lang);
    if (request.isMultipart()) {
      await uploads.readForm(request, intake, { fileField: 'file', maxFiles: 1, maxSizeMB: options.maxSizeMB });
    } else if (fieldOf(body, 'url')) {
      intake.addUrl(String(fieldOf(body, 'url')));
      await intake.requireRoom(0);
    }
    const [job] = await intake.submit({ task: 'sanitize', options, owner: visitor.owner, email: visitor.name });
    if (!job) throw new Refusal(400, 'Send a file in the multipart field "file", or JSON with "url".');
    return describe(job);
  }

  app.post('/jobs', (request) => uploads.admit(request, (intake) => create(request, intake)));

  app.get('/jobs', async (request) => {
    const filter = listFilter(request.visitor);
    const offset = Math.max(0, parseWhole('offset', queryOf(request, 'offset')) ?? 0);
    const listed = filter ? await jobs.list({ ...filter, task: 'sanitize', limit: LIST_LIMIT, offset }) : [];
    return listed.reverse().map(describe);
  });

  app.get('/jobs/:id', async (request) => describe(await downloads.reach(request, 'sanitize')));

  app.delete('/jobs/:id', async (request) => {
    const job = await downloads.reach(request, 'sanitize');
    await jobs.delete(job.id);
    return describe(job);
  });

  type Send = (job: Job, reply: FastifyReply) => unknown;
  function product(name: string, send: Send, isReady = (job: Job) => job.state === 'done') {
    app.get(`/jobs/:id/${name}`, async (request, reply) => {
      const job = await downloads.reach(request, 'sanitize');
      if (job.details.failure) throw new Refusal(410, job.details.failure.message);
      return isReady(job) ? send(job, reply) : reply.code(202).send(describe(job));
    });
  }

  product('rinsed', (job, reply) => downloads.sendResult(reply, job, 'application/pdf'));
  product('meta', async (job) => (await files.readReport(job)).meta);
  product('log', (job, reply) => reply.type('text/plain; charset=utf-8').send(`${job.details.log.join('\n')}\n`));

  async function sendPreview(job: Job, reply: FastifyReply) {
    const whole = (name: string) => parseWhole(name, queryOf(reply.request, name));
    const [pages, width] = [clamp(whole('pages') ?? 1, 1, job.previews), clamp(whole('width') ?? 172, 96, 1920)];
    const asPage = prefersHtml(reply.request.headers.accept || undefined);
    const jpeg = await stackPreviews(files, job, pages, width);
    reply.header('vary', 'accept');
    if (!asPage) return reply.type('image/jpeg').send(jpeg);
    const source = `data:image/jpeg;base64,${jpeg.toString('base64')}`;
    const page = html`<!doctype html><html><body><img alt="${job.details.fileName}" src="${source}" width="${width}"></body></html>`;
    return reply.type('text/html; charset=utf-8').send(page.text);
  }
  product('preview', sendPreview, ({ previews, state }) => previews > 0 && state !== 'queued');
}
