import * as v from 'valibot';
import { type Context, warn } from '../../io/context.ts';
import { hasCode, unavailable } from '../../io/errors.ts';
import { isLoopback } from '../../io/http/proxy.ts';
import { type HttpRequest, request } from '../../io/http/request.ts';
import { readJson, statusError } from '../../io/http/response.ts';
import type { RegistryReference } from '../reference.ts';
import { type Credentials, findCredentials } from './credentials.ts';

const MAX_TOKEN_RESPONSE_BYTES = 1024 * 1024;

export type Access = 'pull' | 'push';

const token = v.optional(v.pipe(v.string(), v.regex(/^[\x21-\x7e]*$/)));
const TokenResponse = v.object({ token, access_token: token });

function basic(credentials: Credentials | undefined): string | undefined {
  if (!credentials || 'identityToken' in credentials) return undefined;
  return `Basic ${Buffer.from(`${credentials.username}:${credentials.password}`).toString('base64')}`;
}

function challengeParameters(challenge: string): Map<string, string> {
  const pairs = [...challenge.matchAll(/(\w+)=(?:"([^"]*)"|([^\s,]*))/g)];
  return new Map(pairs.map(([, name = '', quoted, bare]) => [name.toLowerCase(), quoted ?? bare ?? '']));
}

/** Answers a repository's `WWW-Authenticate` challenges, and remembers the answer. */
export class RegistryAuth {
  /** The `authorization` header to send, once there has been a challenge. */
  header: string | undefined;
  readonly #reference: RegistryReference;
  readonly #access: Access;
  readonly #context: Context;
  readonly #scopes: Set<string>;
  #credentials: Promise<Credentials | undefined> | undefined;
  #renewal: Promise<void> | undefined;

  constructor(reference: RegistryReference, access: Access, context: Context) {
    this.#reference = reference;
    this.#access = access;
    this.#context = context;
    this.#scopes = new Set([`repository:${reference.repository}:${access === 'push' ? 'pull,push' : 'pull'}`]);
  }

  get loginHint(): string {
    return `Check the repository's name, or log in with \`podman login ${this.#reference.host}\` (or docker).`;
  }

  /** A mount needs a token that may also read the other repository. */
  alsoPull(repository: string): void {
    const scope = `repository:${repository}:pull`;
    if (this.#scopes.has(scope)) return;
    this.#scopes.add(scope);
    if (this.header?.startsWith('Bearer ')) this.header = undefined;
  }

  /** Gets a new header after `rejected` met a challenge. Parallel requests share one renewal. */
  async renew(challenge: string, rejected: string | undefined): Promise<void> {
    if (this.header && this.header !== rejected) return;
    this.#renewal ??= this.#answer(challenge).finally(() => {
      this.#renewal = undefined;
    });
    await this.#renewal;
  }

  /** Forgets a stored login that was turned down, if this is a read: the image may well be public. */
  async goAnonymous(): Promise<boolean> {
    if (this.#access === 'push' || !(await this.#credentials)) return false;
    warn(this.#context, `${this.#reference.host} turned down the stored login; trying without it`);
    this.#credentials = Promise.resolve(undefined);
    this.header = undefined;
    return true;
  }

  async #answer(challenge: string): Promise<void> {
    this.#credentials ??= findCredentials(this.#reference, this.#context);
    const credentials = await this.#credentials;
    if (!/(^|,\s*)bearer\s/i.test(challenge)) {
      this.header = basic(credentials);
      return;
    }
    try {
      this.header = await this.#fetchToken(challenge, credentials);
    } catch (error) {
      if (!hasCode(error, 'UNAUTHORIZED', 'HTTP_STATUS') || !(await this.goAnonymous())) throw error;
      this.header = await this.#fetchToken(challenge, undefined);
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
        scope: [...this.#scopes].join(' '),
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
    return `Bearer ${granted}`;
  }
}
