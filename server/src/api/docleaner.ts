// docleaner's REST API: show and strip a document's metadata.
import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { Metadata, MetadataField } from 'sandseal';
import { Refusal } from '../errors.ts';
import { notFound, parseSwitch, refuse } from '../http/answers.ts';
import { mayReach } from '../http/visitors.ts';
import { idIn, queryOf, type Web } from '../http/web.ts';
import { type Intake, optionsWithin } from '../jobs/intake.ts';
import { isFinished, type Job, type Report } from '../jobs/job.ts';
import {
  countSessionJobs,
  createSession,
  findSession,
  listSessionJobs,
  MAX_SESSION_JOBS,
  type Session,
} from '../jobs/sessions.ts';

const STATUSES = { queued: 1, running: 2, done: 3, failed: 4 };
const TAGS: Record<string, number> = { accessibility: 100, compliance: 101, legal: 102 };

function describeFields(fields: MetadataField[]) {
  const entries = fields.map(({ name: given, value, tags }) => {
    const id = given.includes(':') ? given : `File:${given}`;
    const [group, name] = [id.slice(0, id.indexOf(':')), id.slice(id.indexOf(':') + 1)];
    return [id, { id, value, name, group, description: null, tags: tags.flatMap((tag) => TAGS[tag] ?? []) }];
  });
  return Object.fromEntries(entries);
}

const describeMetadata = (metadata: Metadata | undefined) =>
  metadata
    ? {
        primary: describeFields(metadata.fields),
        embeds: Object.fromEntries(metadata.embedded.map(({ fields }, index) => [index, describeFields(fields)])),
        signed: metadata.signed,
      }
    : null;

const describeJob = ({ id, type, state, details }: Job, { before, after }: Report = {}) => ({
  id,
  type: type ?? '',
  status: STATUSES[state],
  log: details.log,
  metadata_src: describeMetadata(before),
  metadata_result: describeMetadata(after),
  // docleaner does not have the fields below.
  warnings: details.warnings ?? [],
  releases: details.releases ?? [],
});

export async function reachSession({ database }: Web, request: FastifyRequest, id = idIn(request)) {
  const session = await findSession(database, id);
  return session && mayReach(request.visitor, session) ? session : undefined;
}

export function docleanerRoutes(app: FastifyInstance, web: Web): void {
  const { jobs, files, uploads, downloads, database, site } = web;

  app.setErrorHandler((error, _request, reply) => {
    const refusal = refuse(reply, error, web.log);
    // docleaner's framework answers every malformed request with 422.
    return reply.code([400, 415].includes(refusal.status) ? 422 : refusal.status).send({ msg: refusal.message });
  });
  app.setNotFoundHandler(() => Promise.reject(notFound()));
  // docleaner reads only the form of an upload, and ignores any other body.
  app.removeContentTypeParser('application/json');
  app.addContentTypeParser('*', (_request, _body, done) => done(null));

  async function sessionToJoin(request: FastifyRequest): Promise<string | undefined> {
    const id = queryOf(request, 'session');
    if (id === undefined) return undefined;
    if (!(await reachSession(web, request, id))) throw new Refusal(422, 'There is no such session.');
    if ((await countSessionJobs(database, id)).total < MAX_SESSION_JOBS) return id;
    throw new Refusal(422, `A session holds at most ${MAX_SESSION_JOBS} jobs. Start another.`);
  }

  async function create(request: FastifyRequest, intake: Intake): Promise<Job> {
    const session = await sessionToJoin(request);
    const options = {
      ...optionsWithin(await web.settings.get()),
      cleanupGotten: false,
      // A session's jobs are kept until the session is deleted.
      cleanupSec: session ? -1 : web.config['job-keepalive'] * 60,
    };
    if (request.isMultipart()) {
      await uploads.readForm(request, intake, { fileField: 'doc_src', maxFiles: 1, maxSizeMB: options.maxSizeMB });
    }
    const { owner, name: email } = request.visitor;
    const [job] = await intake.submit({ task: 'scrub', options, session, owner, email });
    if (!job) throw new Refusal(422, 'Send a file in the multipart field "doc_src".');
    return job;
  }

  app.post('/jobs', async (request, reply) => {
    const job = await uploads.admit(request, (intake) => create(request, intake));
    reply.code(201).header('location', site.urlOf(request, `api/v1/jobs/${job.id}`));
    return describeJob(job);
  });

  app.get('/jobs/:id', async (request) => {
    const job = await downloads.reach(request, 'scrub');
    return describeJob(job, await files.readReport(job));
  });

  app.get('/jobs/:id/result', async (request, reply) => {
    const job = await downloads.reach(request, 'scrub');
    if (job.state !== 'done') throw notFound();
    return downloads.sendResult(reply, job, 'application/octet-stream');
  });

  app.delete('/jobs/:id', async (request, reply) => {
    await jobs.delete((await downloads.reach(request, 'scrub')).id);
    return reply.code(204).send();
  });

  async function describeSession({ id, created, updated }: Session, withJobs: boolean) {
    const members = withJobs ? await listSessionJobs(database, id) : undefined;
    const { total, finished } = members
      ? { total: members.length, finished: members.filter(isFinished).length }
      : await countSessionJobs(database, id);
    const listed = members?.map(({ state, ...member }) => ({ ...member, status: STATUSES[state] }));
    return { id, created, updated, jobs_total: total, jobs_finished: finished, jobs: listed ?? null };
  }

  const ownSession = async (request: FastifyRequest) =>
    (await reachSession(web, request)) ?? Promise.reject(notFound());

  app.post('/sessions', async (request, reply) => {
    await uploads.countNewWork(request);
    const session = await createSession(database, request.visitor.owner);
    reply.code(201).header('location', site.urlOf(request, `api/v1/sessions/${session.id}`));
    return describeSession(session, true);
  });

  app.get('/sessions/:id', async (request) =>
    describeSession(await ownSession(request), parseSwitch('jobs', queryOf(request, 'jobs')) ?? true),
  );

  app.delete('/sessions/:id', async (request, reply) => {
    await jobs.deleteSession((await ownSession(request)).id);
    return reply.code(204).send();
  });
}
