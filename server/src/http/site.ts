// The server's own address, and the refusal of requests that are meant for another host or come from another site.
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import type { FastifyRequest } from 'fastify';
import { hostOf, isLoopback } from '../config/address.ts';
import type { Config } from '../config/server-config.ts';
import { Refusal } from '../errors.ts';

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self' data:",
  "font-src 'self'",
  "connect-src 'self'",
  "form-action 'self'",
  "base-uri 'self'",
  "frame-ancestors 'none'",
];

export const SECURITY_HEADERS = {
  'content-security-policy': POLICY.join('; '),
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
  // Under no-referrer a browser would hide the origin of our own forms.
  'referrer-policy': 'same-origin',
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'cache-control': 'no-store',
  'x-robots-tag': 'noindex',
};

const parse = (url: string) => (URL.canParse(url) ? new URL(url) : undefined);

export class Site {
  /** Where the server lies below its host. It starts and ends with a slash. */
  readonly basePath: string;
  /** Whether only this machine can reach it, as far as the config tells. */
  readonly isLocal: boolean;
  readonly #url: URL | undefined;
  readonly #names: string[];
  readonly #listensOnLoopback: boolean;

  constructor({ url, hosts, listen, 'trust-proxy': proxies }: Config) {
    this.#url = parse(url ?? '');
    this.basePath = (this.#url?.pathname ?? '').replace(/\/*$/, '/');
    this.#listensOnLoopback = isLoopback(listen.host);
    const named = [...hosts, ...(this.#url ? [hostOf(this.#url)] : [])];
    this.isLocal = this.#listensOnLoopback && named.every(isLoopback) && proxies.length === 0;
    this.#names = this.#listensOnLoopback ? named : [...named, listen.host, hostname().toLowerCase()];
  }

  isSecure(request: FastifyRequest): boolean {
    return this.#url ? this.#url.protocol === 'https:' : request.protocol === 'https';
  }

  /** `path` has no leading slash. */
  urlOf(request: FastifyRequest, path: string): string {
    return `${this.#url?.origin ?? `${request.protocol}://${request.headers.host}`}${this.basePath}${path}`;
  }

  /** A proxy in front may or may not have taken the base path off. A query stays as it is. */
  withoutBase(target: string): string {
    const base = this.basePath.slice(0, -1);
    if (!target.startsWith(base)) return target;
    const rest = target.slice(base.length);
    if (rest === '' || rest.startsWith('?')) return `/${rest}`;
    return rest.startsWith('/') ? rest : target;
  }

  /** Stops DNS rebinding. Another site can point its own name at this server, but not an IP address or localhost. */
  checkHost({ headers }: FastifyRequest): void {
    const url = /^[\w.:[\]-]+$/.test(headers.host ?? '') ? parse(`http://${headers.host}`) : undefined;
    const host = url ? hostOf(url) : '';
    if (isLoopback(host) || this.#names.includes(host) || (isIP(host) && !this.#listensOnLoopback)) return;
    throw new Refusal(403, 'This server does not answer to that name. Its operator can set it with `url` or `hosts`.');
  }

  /** `isLinkable` is for pages that change nothing: other sites may link to those, as a login provider must. */
  checkOrigin(request: FastifyRequest, isLinkable: boolean): void {
    const { origin, host, 'sec-fetch-site': site, 'sec-fetch-mode': mode } = request.headers;
    if (isLinkable && request.method === 'GET' && mode === 'navigate') return;
    const isOurs = origin === undefined || origin === this.#url?.origin || parse(origin)?.host === host;
    // A browser that hides the origin, as Tor Browser does for onion sites, still says that it is the same.
    const isSame = site === 'same-origin' && (isOurs || origin === 'null');
    if (isSame || (isOurs && (site === undefined || site === 'none'))) return;
    throw new Refusal(403, 'Requests from other sites are refused. Open this server’s own page, and try again there.');
  }
}
