import type { FastifyInstance } from 'fastify';
import * as v from 'valibot';
import { Refusal } from '../errors.ts';
import { queryOf, type Web } from '../http/web.ts';

const LOGIN_SECONDS = 600;
const FROM_ANYWHERE = { config: { open: true, linkable: true } };

/** Only a plain path of this server, so that a login cannot be made to end on another site. */
const ReturnPath = v.fallback(v.pipe(v.string(), v.regex(/^(\w[\w/-]{0,200})?$/)), '');
const Begun = v.pipe(
  v.string(),
  v.parseJson(),
  v.object({ next: ReturnPath, expectedState: v.string(), expectedNonce: v.string(), pkceCodeVerifier: v.string() }),
);

export function loginRoutes(app: FastifyInstance, { config: { OAuth2 }, provider, visitors, site }: Web): void {
  if (!OAuth2 || !provider) return;

  app.get('/login', FROM_ANYWHERE, async (request, reply) => {
    const { url, checks } = await provider.beginLogin(OAuth2);
    const next = v.parse(ReturnPath, queryOf(request, 'next'));
    visitors.setCookie(reply, 'begun', JSON.stringify({ ...checks, next }), LOGIN_SECONDS);
    return reply.redirect(url, 303);
  });

  const callback = site.withoutBase(new URL(OAuth2.RedirectURL).pathname);
  app.get(callback, FROM_ANYWHERE, async (request, reply) => {
    const begun = v.safeParse(Begun, visitors.cookie(request, 'begun'));
    if (!begun.success) throw new Refusal(400, 'The login took too long, or cookies are blocked. Please start again.');
    const { next, ...checks } = begun.output;
    visitors.setCookie(reply, 'begun', '', 0);
    await visitors.logIn(reply, await provider.finishLogin(OAuth2, request.url.replace(/^[^?]*/, ''), checks));
    return reply.redirect(site.basePath + next, 303);
  });
}
