// The web page. Everything works by plain links and forms; its script is optional.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { reachSession } from '../api/docleaner.ts';
import { OPENAPI } from '../api/openapi.ts';
import { changeSettings } from '../api/operations.ts';
import { rinseError } from '../api/rinse.ts';
import { Refusal } from '../errors.ts';
import { notFound, parseWhole, refuse } from '../http/answers.ts';
import { listFilter, requireAdmin } from '../http/visitors.ts';
import { queryOf, type Web } from '../http/web.ts';
import { IMAGES } from '../jobs/file-types.ts';
import { type Intake, optionsWithin } from '../jobs/intake.ts';
import type { Filter } from '../jobs/jobs.ts';
import { whyJobsWait } from '../jobs/workers.ts';
import { packageFile } from '../package-files.ts';
import { readPreview } from '../previews/stack.ts';
import { apiView } from './api-view.ts';
import { documentView, listView } from './document-views.ts';
import { html } from './html.ts';
import { layout, problemBox, type View } from './layout.ts';
import { loginRoutes } from './login-routes.ts';
import { settingsIn, settingsView } from './settings-view.ts';
import { MAX_FILES, startView } from './start-view.ts';
import { type Assets, readAssets, readTheme } from './theme.ts';

const RECENT = 5;
const LIST_LENGTH = 50;
const LINKABLE = { config: { linkable: true } };
const PUBLIC = { config: { linkable: true, open: true } };
const GONE = 'There is nothing at this address. If a document was here, it has been deleted or has expired.';

type Show = (reply: FastifyReply, view: View) => FastifyReply;

const messageView = (title: string, message: ReturnType<typeof html>): View => ({
  title,
  body: html`<h1>${title}</h1>${message}<p><a class="button" href=".">Go to the start page</a></p>`,
});

function documentRoutes(app: FastifyInstance, web: Web, show: Show): void {
  const { jobs, files, downloads, uploads, config, site } = web;
  const go = (reply: FastifyReply, path: string) => reply.redirect(site.basePath + path, 303);

  app.get('/', LINKABLE, async (request, reply) => {
    const filter = listFilter(request.visitor);
    const view = startView({
      settings: await web.settings.get(),
      canSanitize: config.images.includes(IMAGES.sanitize),
      canFetch: config.fetch.enabled,
      scrubTypes: web.fileTypes.map(({ label }) => label),
      languages: (await web.offer())?.languages ?? [],
      recent: filter ? await jobs.list({ ...filter, limit: RECENT }) : [],
    });
    return show(reply, view);
  });

  async function submit(reply: FastifyReply, intake: Intake) {
    const { request } = reply;
    if (!request.isMultipart()) throw new Refusal(415, 'Use the form on the start page.');
    const settings = await web.settings.get();
    const form = { fileField: 'file', maxFiles: MAX_FILES, maxSizeMB: settings.MaxSizeMB };
    const fields = await uploads.readForm(request, intake, form);
    const url = fields.get('url')?.trim();
    if (url) intake.addUrl(url);
    const task = fields.get('task') ?? 'sanitize';
    if (task !== 'sanitize' && task !== 'scrub') throw new Refusal(400, 'Choose what to do with the document.');
    // A person whose download went wrong must be able to try again.
    const options = optionsWithin(settings, { lang: fields.get('lang'), cleanupGotten: false });
    await intake.checkTask(task, options.lang);
    const { owner, name: email } = web.visitors.remember(reply);
    return intake.submit({ task, options, owner, email });
  }

  app.post('/submit', async (request, reply) => {
    const [first, second] = await uploads.admit(request, (intake) => submit(reply, intake));
    if (!first) throw new Refusal(400, 'Choose a file first, or paste a link.');
    return go(reply, second ? 'documents' : `documents/${first.id}`);
  });

  async function showList(reply: FastifyReply, title: string, path: string, filter: Partial<Filter> | undefined) {
    const offset = Math.max(0, parseWhole('offset', queryOf(reply.request, 'offset')) ?? 0);
    const found = filter ? await jobs.list({ ...filter, offset, limit: LIST_LENGTH + 1 }) : [];
    const older = found.length > LIST_LENGTH ? `${path}?offset=${offset + LIST_LENGTH}` : undefined;
    const notice = queryOf(reply.request, 'deleted') && 'The document and its key have been destroyed.';
    return show(reply, listView(title, found.slice(0, LIST_LENGTH), { older, notice }));
  }

  app.get('/documents', LINKABLE, (request, reply) =>
    showList(reply, 'Documents', 'documents', listFilter(request.visitor)),
  );

  app.get('/sessions/:id', LINKABLE, async (request, reply) => {
    const session = await reachSession(web, request);
    if (!session) throw notFound();
    return showList(reply, 'Documents of this session', `sessions/${session.id}`, { session: session.id });
  });

  app.get('/documents/:id', LINKABLE, async (request, reply) => {
    const job = await downloads.reach(request);
    const isPaused = job.state === 'queued' && whyJobsWait(await web.workers()).length > 0;
    return show(reply, documentView(job, await files.readReport(job), isPaused));
  });

  app.get('/documents/:id/pages/:page', async (request, reply) => {
    const job = await downloads.reach(request);
    const page = Number((request.params as { page: string }).page);
    if (!Number.isInteger(page) || page < 1 || page > job.previews) throw notFound();
    return reply.type('image/jpeg').send(await readPreview(files, job, page));
  });

  app.get('/documents/:id/download', async (request, reply) => {
    const job = await downloads.reach(request);
    if (job.state !== 'done') return go(reply, `documents/${job.id}`);
    return downloads.sendResult(reply, job, job.task === 'sanitize' ? 'application/pdf' : 'application/octet-stream');
  });

  app.post('/documents/:id/delete', async (request, reply) => {
    await jobs.delete((await downloads.reach(request)).id);
    return go(reply, 'documents?deleted=1');
  });
}

function serveAssets(app: FastifyInstance, folder: string, assets: Assets): void {
  app.get(`/${folder}/:name`, PUBLIC, async (request, reply) => {
    const asset = assets.get((request.params as { name: string }).name);
    if (!asset) throw notFound();
    return reply.type(asset.type).header('cache-control', 'max-age=300').send(asset.bytes);
  });
}

const wantsPage = (request: FastifyRequest) => request.headers.accept?.includes('text/html');

export async function pageRoutes(app: FastifyInstance, web: Web): Promise<void> {
  const { site, config, visitors } = web;
  const theme = await readTheme(config.theme);
  const show: Show = (reply, view) => {
    const frame = { basePath: site.basePath, theme, contact: config.contact, visitor: reply.request.visitor };
    return reply.type('text/html; charset=utf-8').send(layout(view, frame).text);
  };

  app.addContentTypeParser('application/x-www-form-urlencoded', { parseAs: 'string' }, (_request, body, done) =>
    done(null, new URLSearchParams(String(body))),
  );
  app.setErrorHandler((error, request, reply) => {
    const { status, message } = refuse(reply, error, web.log);
    if (request.is404 && !wantsPage(request)) return reply.send(rinseError(status, message));
    if (status === 401 && config.OAuth2 && request.method === 'GET' && !request.headers.authorization) {
      return reply.redirect(`${site.basePath}login?next=${encodeURIComponent(request.url.slice(1))}`, 303);
    }
    return show(reply, messageView('That did not work', problemBox(status === 404 ? GONE : message)));
  });
  app.setNotFoundHandler(() => Promise.reject(notFound()));

  documentRoutes(app, web, show);
  loginRoutes(app, web);
  serveAssets(app, 'assets', await readAssets(packageFile('assets')));
  serveAssets(app, 'theme', theme.assets);

  app.post('/logout', { config: { open: true } }, async (_request, reply) => {
    await visitors.logOut(reply);
    return show(reply, messageView('You have logged out', html`<p>Your documents stay until they expire.</p>`));
  });

  app.get('/setup', LINKABLE, async (request, reply) => {
    requireAdmin(request);
    return show(reply, settingsView(await web.settings.get(), queryOf(request, 'saved') !== undefined));
  });

  app.post('/setup', async (request, reply) => {
    requireAdmin(request);
    if (!(request.body instanceof URLSearchParams)) throw new Refusal(415, 'Use the form on the settings page.');
    await changeSettings(web, request.visitor, settingsIn(request.body));
    return reply.redirect(`${site.basePath}setup?saved=1`, 303);
  });

  app.get('/api', PUBLIC, (request, reply) => show(reply, apiView(site.urlOf(request, ''))));
  app.get('/api/openapi.json', PUBLIC, async (request) => ({
    ...OPENAPI,
    servers: [{ url: site.urlOf(request, '').slice(0, -1) }],
  }));
}
