import type { Context } from '../../io/context.ts';
import { hasCode, type SandsealError } from '../../io/errors.ts';
import { isLoopback } from '../../io/http/proxy.ts';
import { type HttpRequest, request } from '../../io/http/request.ts';
import { type HttpResponse, statusError } from '../../io/http/response.ts';
import { DOCKER_HUB, type RegistryReference } from '../reference.ts';
import { type Access, RegistryAuth } from './auth.ts';

const MAX_RENEWALS = 2;

const isDenial = ({ status }: HttpResponse) => status === 401 || status === 403;

/** An answer that nobody reads would hold its connection open. */
const discarding = (response: HttpResponse) => (error: unknown) => {
  response.discard();
  throw error;
};

/** Plain HTTP where it is allowed and the server speaks it; HTTPS otherwise. */
async function findOrigin(host: string, context: Context): Promise<string> {
  const secure = new URL(`https://${host === DOCKER_HUB ? 'registry-1.docker.io' : host}`);
  if (!context.plainHttp && !isLoopback(secure.hostname)) return secure.origin;
  const plain = new URL(`http://${host}`).origin;
  const answers = async (origin: string) => {
    try {
      const response = await request({ url: `${origin}/v2/`, retries: 0 }, context);
      response.discard();
      // 400 is how a TLS port answers plain HTTP, if it answers at all.
      return response.status !== 400 && response.url.origin === origin;
    } catch (error) {
      if (!hasCode(error, 'NETWORK')) throw error;
      return false;
    }
  };
  return (await answers(plain)) || !(await answers(secure.origin)) ? plain : secure.origin;
}

/** Authenticated requests to one repository. */
export class RegistryConnection {
  readonly #auth: RegistryAuth;
  readonly #reference: RegistryReference;
  readonly #context: Context;
  #origin: Promise<string> | undefined;
  #rootChallenge: Promise<string | undefined> | undefined;

  constructor(reference: RegistryReference, access: Access, context: Context) {
    this.#auth = new RegistryAuth(reference, access, context);
    this.#reference = reference;
    this.#context = context;
  }

  /**
   * `url` is relative to `/v2/REPOSITORY/`, or absolute. A refusal of access is thrown; other statuses are returned.
   */
  async send(wanted: HttpRequest): Promise<HttpResponse> {
    const response = await this.ask(wanted);
    if (isDenial(response)) throw await this.errorFor(response);
    return response;
  }

  errorFor(response: HttpResponse): Promise<SandsealError> {
    return statusError(response, isDenial(response) ? this.#auth.loginHint : undefined);
  }

  /** Like `send`, but a 401 or 403 that logging in does not resolve is returned, not thrown. */
  async ask(wanted: HttpRequest): Promise<HttpResponse> {
    this.#origin ??= findOrigin(this.#reference.host, this.#context);
    const origin = await this.#origin;
    const url = new URL(wanted.url, `${origin}/v2/${this.#reference.repository}/`);
    for (let renewals = 0; ; renewals++) {
      // An upload location or a next page may point anywhere.
      const authorization = url.origin === origin ? await this.#auth.header() : undefined;
      const headers = { ...wanted.headers, ...(authorization && { authorization }) };
      const response = await request({ ...wanted, url, headers }, this.#context);
      if (response.ok && authorization) this.#auth.accept();
      // A challenge from the target of a redirect would send our login to a token service of its choosing.
      if (!isDenial(response) || response.url.origin !== origin) return response;

      const challenge = renewals < MAX_RENEWALS ? await this.#challengeIn(response, authorization) : undefined;
      if (challenge !== undefined) await this.#auth.renew(challenge, authorization).catch(discarding(response));
      if (challenge === undefined || !(await this.#auth.header())) {
        if (!(await this.#auth.goAnonymous())) return response;
        renewals = -1;
      }
      response.discard();
    }
  }

  /** Some registries state their challenge only at `/v2/`, which is where other clients ask first. */
  async #challengeIn(response: HttpResponse, sent: string | undefined): Promise<string | undefined> {
    const stated = response.header('www-authenticate');
    if (sent) return response.status === 401 ? (stated ?? '') : undefined;
    if (stated) return stated;
    this.#rootChallenge ??= request({ url: `${response.url.origin}/v2/` }, this.#context).then((root) => {
      root.discard();
      return root.url.origin === response.url.origin ? root.header('www-authenticate') : undefined;
    });
    return this.#rootChallenge.catch(discarding(response));
  }
}
