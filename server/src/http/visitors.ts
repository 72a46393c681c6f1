// Who is asking, and which jobs they may reach.
import { createHash, randomBytes } from 'node:crypto';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { isLoopback } from '../config/address.ts';
import { Refusal } from '../errors.ts';
import type { Filter } from '../jobs/jobs.ts';
import type { Service } from '../service.ts';
import type { IdentityProvider, User } from './identity-provider.ts';
import type { Site } from './site.ts';

const LOGIN_SECONDS = 12 * 3600;
const BROWSER_SECONDS = 30 * 86_400;
const PROXY_HEADERS = ['forwarded', 'x-forwarded-for', 'x-forwarded-host', 'x-real-ip', 'via'];

export interface Visitor {
  /** `user:SUBJECT` after a login. Without logins: `local`, `browser:HASH` of a cookie, or `anonymous`. */
  owner: string;
  /** Only after a login. */
  name?: string;
  isAdmin: boolean;
}

const ANONYMOUS: Visitor = { owner: 'anonymous', isAdmin: false };

const hashOf = (token: string) => createHash('sha256').update(token).digest('hex');
const newToken = () => randomBytes(32).toString('base64url');
const browserWith = (token: string): Visitor => ({ owner: `browser:${hashOf(token)}`, isAdmin: false });

/** A reverse proxy also connects from loopback, but for people anywhere. */
export const isFromThisMachine = ({ socket, headers }: FastifyRequest) =>
  isLoopback(socket.remoteAddress ?? '') && !PROXY_HEADERS.some((name) => name in headers);

/** With logins, only owners and admins reach a job or a session. Without them, whoever knows its id does. */
export const mayReach = (visitor: Visitor, { owner }: { owner: string }) =>
  visitor.isAdmin || visitor.owner === owner || (visitor.name === undefined && !owner.startsWith('user:'));

/** Says whose jobs the visitor may list. Returns undefined for an anonymous visitor, who may list none. */
export function listFilter(visitor: Visitor): Pick<Filter, 'owner'> | undefined {
  if (visitor.owner === ANONYMOUS.owner) return undefined;
  return visitor.isAdmin && visitor.name !== undefined ? {} : { owner: visitor.owner };
}

export function requireAdmin({ visitor }: FastifyRequest): void {
  if (!visitor.isAdmin) throw new Refusal(403, 'Only an admin may do this.');
}

export class Visitors {
  readonly #service: Service;
  readonly #site: Site;
  readonly #provider: IdentityProvider | undefined;

  constructor(service: Service, site: Site, provider: IdentityProvider | undefined) {
    this.#service = service;
    this.#site = site;
    this.#provider = provider;
  }

  /** The prefix keeps other hosts of the same domain from setting our cookies. */
  #cookieName = (request: FastifyRequest, name: string) =>
    `${this.#site.isSecure(request) ? '__Host-' : ''}sandseal-${name}`;

  cookie(request: FastifyRequest, name: string): string | undefined {
    return request.cookies[this.#cookieName(request, name)];
  }

  setCookie(reply: FastifyReply, name: string, value: string, maxAge: number): void {
    const secure = this.#site.isSecure(reply.request);
    const attributes = { path: '/', httpOnly: true, sameSite: 'lax', secure, maxAge } as const;
    reply.setCookie(this.#cookieName(reply.request, name), value, attributes);
  }

  async identify(request: FastifyRequest): Promise<Visitor> {
    if (!this.#provider) {
      if (this.#site.isLocal && isFromThisMachine(request)) return { owner: 'local', isAdmin: true };
      const token = this.cookie(request, 'browser');
      return token ? browserWith(token) : ANONYMOUS;
    }
    const { authorization } = request.headers;
    const user = authorization ? await this.#provider.verifyToken(authorization) : await this.#loggedIn(request);
    if (!user) throw new Refusal(401, 'Log in first. A program sends a JWT in the Authorization header.');
    const { Admins } = await this.#service.settings.get();
    return { ...user, isAdmin: Admins.some((admin) => admin.toLowerCase() === user.name.toLowerCase()) };
  }

  /** Gives an anonymous browser a cookie, by which the page later lists its documents. */
  remember(reply: FastifyReply): Visitor {
    if (reply.request.visitor !== ANONYMOUS) return reply.request.visitor;
    const token = newToken();
    this.setCookie(reply, 'browser', token, BROWSER_SECONDS);
    return browserWith(token);
  }

  async #loggedIn(request: FastifyRequest): Promise<User | undefined> {
    const token = this.cookie(request, 'login');
    if (!token) return undefined;
    const select = 'select owner, name from sandseal.logins where token_hash = $1 and expires > now()';
    return (await this.#service.database.query<User>(select, [hashOf(token)]))[0];
  }

  async logIn(reply: FastifyReply, { owner, name }: User): Promise<void> {
    const token = newToken();
    await this.#service.database.query(
      `insert into sandseal.logins values ($1, $2, $3, now() + $4 * interval '1 second')`,
      [hashOf(token), owner, name, LOGIN_SECONDS],
    );
    this.setCookie(reply, 'login', token, LOGIN_SECONDS);
  }

  async logOut(reply: FastifyReply): Promise<void> {
    const token = this.cookie(reply.request, 'login') ?? '';
    await this.#service.database.query('delete from sandseal.logins where token_hash = $1', [hashOf(token)]);
    this.setCookie(reply, 'login', '', 0);
  }
}
