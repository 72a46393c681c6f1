// The web server: the checks that every request passes, and the three views of the jobs behind them.
import { createServer, type Server } from 'node:http';
import { createServer as createSecureServer, Server as SecureServer } from 'node:https';
import cookie from '@fastify/cookie';
import multipart from '@fastify/multipart';
import rateLimit from '@fastify/rate-limit';
import Fastify, { type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import { docleanerRoutes } from '../api/docleaner.ts';
import { operationsRoutes } from '../api/operations.ts';
import { rinseError, rinseRoutes } from '../api/rinse.ts';
import { errorFields } from '../observe/log.ts';
import type { Monitored } from '../observe/monitor.ts';
import { pageRoutes } from '../page/routes.ts';
import { repeat } from '../repeat.ts';
import type { Service } from '../service.ts';
import { refuse } from './answers.ts';
import { findCertificates, readCertificates } from './certificates.ts';
import { Downloads } from './downloads.ts';
import { IdentityProvider } from './identity-provider.ts';
import { createLimiter } from './rate-limit.ts';
import { SECURITY_HEADERS, Site } from './site.ts';
import { Uploads } from './uploads.ts';
import { Visitors } from './visitors.ts';
import type { Web } from './web.ts';

const MAX_BODY_BYTES = 65_536;
const LINGER_MS = 3000;
const RELOAD_CERTIFICATE_MS = 60_000;

async function createFastify({ config, log }: Service, site: Site): Promise<FastifyInstance> {
  const folder = findCertificates(config);
  const [idleMs, uploadMs] = [config.limits['idle-seconds'] * 1000, config.limits['upload-seconds'] * 1000];
  const timeouts = {
    requestTimeout: uploadMs,
    headersTimeout: Math.min(idleMs, uploadMs),
    keepAliveTimeout: idleMs,
    connectionsCheckingInterval: 1000,
  };
  const server: Server = folder
    ? createSecureServer({ ...timeouts, ...(await readCertificates(folder)), handshakeTimeout: idleMs })
    : createServer(timeouts);
  server.timeout = idleMs;

  const app = Fastify({
    serverFactory: (handler) => server.on('request', handler),
    trustProxy: config['trust-proxy'].length > 0 && config['trust-proxy'],
    bodyLimit: MAX_BODY_BYTES,
    routerOptions: { ignoreTrailingSlash: true },
    rewriteUrl: ({ url = '/' }) => site.withoutBase(url),
  });
  if (folder && server instanceof SecureServer) {
    const reload = async () => server.setSecureContext(await readCertificates(folder));
    let stop: (() => Promise<void>) | undefined;
    app.addHook('onListen', async () => {
      stop = repeat(RELOAD_CERTIFICATE_MS, reload, (error) => log.warn(errorFields(error), 'keeping the certificate'));
    });
    app.addHook('onClose', async () => stop?.());
  }
  return app;
}

function addChecks(app: FastifyInstance, { site, visitors, config }: Web): void {
  const countRequest = createLimiter(app, config.limits['requests-per-minute'], 'requests');
  app.addHook('onRequest', async (request, reply) => {
    const { open = false, linkable = false } = request.routeOptions.config;
    reply.headers(SECURITY_HEADERS);
    if (site.isSecure(request)) reply.header('strict-transport-security', 'max-age=31536000');
    site.checkHost(request);
    site.checkOrigin(request, linkable);
    await countRequest(request);
    if (!open && !request.is404) request.visitor = await visitors.identify(request);
  });
}

/**
 * Closing at once on an upload that was refused would reset the connection, and the client would never read why.
 * So the rest of it is thrown away for a moment.
 */
function lingerThenClose({ raw }: FastifyRequest): void {
  if (raw.complete) return;
  raw.unpipe().resume();
  setTimeout(() => raw.complete || raw.socket.destroy(), LINGER_MS).unref();
}

/** Many clients send one Content-Type with every request, and Fastify would then insist on a body of that type. */
function ignoreTypeOfNoBody({ headers, routeOptions }: FastifyRequest): void {
  const hasBody = 'transfer-encoding' in headers || Number(headers['content-length']) > 0;
  if (!hasBody && routeOptions.url !== '/jobs') delete headers['content-type'];
}

function record({ metrics, log }: Web, { method, routeOptions }: FastifyRequest, reply: FastifyReply): void {
  // The route's pattern stands for the URL, which holds ids.
  const labels = { method, route: routeOptions.url ?? 'unknown', status: reply.statusCode };
  metrics.requestSeconds.observe(labels, reply.elapsedTime / 1000);
  log.debug(labels, 'request');
}

export async function createApp(service: Service, monitored: Monitored): Promise<FastifyInstance> {
  const { config, log } = service;
  const site = new Site(config);
  const provider = config.OAuth2 || config.EndpointForJWKs ? new IdentityProvider(config, log) : undefined;
  const app = await createFastify(service, site);
  await app.register(cookie).register(multipart).register(rateLimit, { global: false });
  app.removeContentTypeParser('text/plain');

  const visitors = new Visitors(service, site, provider);
  const [uploads, downloads] = [new Uploads(app, service), new Downloads(service)];
  const web: Web = { ...service, site, provider, visitors, uploads, downloads, monitored };
  addChecks(app, web);
  app.addHook('onRequest', async (request) => ignoreTypeOfNoBody(request));
  app.addHook('onSend', async (_request, reply) => {
    // Clients of both APIs compare this header with exactly this value.
    if (String(reply.getHeader('content-type')).startsWith('application/json')) reply.type('application/json');
  });
  app.addHook('onResponse', async (request, reply) => {
    lingerThenClose(request);
    record(web, request, reply);
  });
  app.setErrorHandler((error, _request, reply) => {
    const { status, message } = refuse(reply, error, log);
    return reply.send(rinseError(status, message));
  });

  app.register(async (own) => rinseRoutes(own, web));
  app.register(async (own) => docleanerRoutes(own, web), { prefix: '/api/v1' });
  app.register(async (own) => operationsRoutes(own, web));
  app.register(async (own) => pageRoutes(own, web));
  return app;
}
