import * as v from 'valibot';
import { type Context, warn } from '../../io/context.ts';
import { hasCode, unavailable } from '../../io/errors.ts';
import { isLoopback } from '../../io/http/proxy.ts';
import { type HttpRequest, request } from '../../io/http/request.ts';
import { readJson, statusError } from '../../io/http/response.ts';
import type { RegistryReference } from '../reference.ts';
import { type Credentials, findCredentials } from './credentials.ts';

const MAX_TOKEN_RESPONSE_BYTES = 1024 * 1024;
/** What the token specification says to assume, and the least that it lets a service give. */
const LEAST_TOKEN_SECONDS = 60;
const RENEW_EARLY_SECONDS = 10;

/** `alsoPull` is a push that mounts blobs from another repository. */
export type Access = 'pull' | 'push' | { alsoPull: string };

const token = v.optional(v.pipe(v.string(), v.regex(/^[\x21-\x7e]*$/)));
const TokenResponse = v.object({ token, access_token: token, expires_in: v.fallback(v.number(), 0) });

function basic(credentials: Credentials | undefined): string | undefined {
  if (!credentials || 'identityToken' in credentials) return undefined;
  return `Basic ${Buffer.from(`${credentials.username}:${credentials.password}`).toString('base64')}`;
}

/** A header may offer several schemes, each with a realm of its own. */
const bearerPartOf = (challenge: string) =>
  /(?:^|,)\s*bearer\s+((?:\w+=(?:"[^"]*"|[^\s,"]*)[\s,]*)*)/i.exec(challenge)?.[1];

function challengeParameters(challenge: string): Map<string, string> {
  const pairs = [...challenge.matchAll(/(\w+)=(?:"([^"]*)"|([^\s,]*))/g)];
  return new Map(pairs.map(([, name = '', quoted, bare]) => [name.toLowerCase(), quoted ?? bare ?? '']));
}

/** Answers a repository's `WWW-Authenticate` challenges, and remembers the answer. */
export class RegistryAuth {
  #header: string | undefined;
  readonly #reference: RegistryReference;
  readonly #access: Access;
  readonly #context: Context;
  readonly #scopes: string[];
  #credentials: Promise<Credentials | undefined> | undefined;
  #renewal: Promise<void> | undefined;
  /** The parameters of the last Bearer challenge. */
  #bearer: string | undefined;
  #expiresAt = Infinity;
  #wasAccepted = false;

  constructor(reference: RegistryReference, access: Access, context: Context) {
    this.#reference = reference;
    this.#access = access;
    this.#context = context;
    this.#scopes = [`repository:${reference.repository}:${access === 'pull' ? 'pull' : 'pull,push'}`];
    if (typeof access === 'object') this.#scopes.push(`repository:${access.alsoPull}:pull`);
  }

  get loginHint(): string {
    return `Check the repository's name, or log in with \`podman login ${this.#reference.host}\` (or docker).`;
  }

  /** The `authorization` header to send, once there has been a challenge. */
  async header(): Promise<string | undefined> {
    // Not every registry answers an expired token with a challenge.
    if (this.#header && Date.now() > this.#expiresAt) await this.renew('', this.#header);
    return this.#header;
  }

  /** Call it when a request with the header has succeeded. A later refusal is then about that path, not the login. */
  accept(): void {
    this.#wasAccepted = true;
  }

  /** Gets a new header after `rejected` met a challenge. Parallel requests share one renewal. */
  async renew(challenge: string, rejected: string | undefined): Promise<void> {
    if (this.#header && this.#header !== rejected) return;
    this.#renewal ??= this.#answer(challenge).finally(() => {
      this.#renewal = undefined;
    });
    await this.#renewal;
  }

  /** Forgets a stored login that was turned down, if this is a read: the image may well be public. */
  async goAnonymous(): Promise<boolean> {
    if (this.#access !== 'pull' || this.#wasAccepted || !(await this.#credentials)) return false;
    warn(this.#context, `${this.#reference.host} turned down the stored login; trying without it`);
    this.#credentials = Promise.resolve(undefined);
    this.#header = undefined;
    return true;
  }

  async #answer(challenge: string): Promise<void> {
    this.#credentials ??= findCredentials(this.#reference, this.#context);
    const credentials = await this.#credentials;
    // Harbor names its token service only to a request without credentials. An expired token gets a Basic challenge.
    this.#bearer = bearerPartOf(challenge) ?? this.#bearer;
    if (this.#bearer === undefined) {
      this.#header = basic(credentials);
      return;
    }
    try {
      this.#header = await this.#fetchToken(this.#bearer, credentials);
    } catch (error) {
      if (!hasCode(error, 'UNAUTHORIZED', 'HTTP_STATUS') || !(await this.goAnonymous())) throw error;
      this.#header = await this.#fetchToken(this.#bearer, undefined);
    }
  }

  #tokenRequest(challenge: string, credentials: Credentials | undefined): HttpRequest {
    const { host } = this.#reference;
    const parameters = challengeParameters(challenge);
    const url = URL.parse(parameters.get('realm') ?? '');
    const plainIsFine =
      this.#context.plainHttp || (url && isLoopback(url.hostname) && isLoopback(new URL(`http://${host}`).hostname));
    if (!url || !(url.protocol === 'https:' || (url.protocol === 'http:' && plainIsFine))) {
      throw unavailable('BAD_RESPONSE', `${host} names a token service that is not an HTTPS URL`);
    }
    const service = parameters.get('service');
    if (credentials && 'identityToken' in credentials) {
      const form = { grant_type: 'refresh_token', refresh_token: credentials.identityToken, client_id: 'sandseal' };
      const body = new URLSearchParams({
        ...form,
        service: service ?? '',
        scope: this.#scopes.join(' '),
      }).toString();
      return { url, method: 'POST', headers: { 'content-type': 'application/x-www-form-urlencoded' }, body };
    }
    if (service) url.searchParams.set('service', service);
    for (const scope of this.#scopes) url.searchParams.append('scope', scope);
    const authorization = basic(credentials);
    return { url, headers: authorization ? { authorization } : {} };
  }

  async #fetchToken(challenge: string, credentials: Credentials | undefined): Promise<string> {
    const response = await request(this.#tokenRequest(challenge, credentials), this.#context);
    if (!response.ok) throw await statusError(response, response.status < 429 ? this.loginHint : undefined);
    const answer = v.safeParse(TokenResponse, await readJson(response, MAX_TOKEN_RESPONSE_BYTES));
    const granted = answer.success && (answer.output.token || answer.output.access_token);
    if (!granted) throw unavailable('BAD_RESPONSE', `the token service of ${this.#reference.host} gave no token`);
    const seconds = Math.max(answer.output.expires_in, LEAST_TOKEN_SECONDS) - RENEW_EARLY_SECONDS;
    this.#expiresAt = Date.now() + seconds * 1000;
    return `Bearer ${granted}`;
  }
}
