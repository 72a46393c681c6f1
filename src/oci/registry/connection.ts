import type { Context } from '../../io/context.ts';
import { hasCode } from '../../io/errors.ts';
import { isLoopback } from '../../io/http/proxy.ts';
import { type HttpRequest, request } from '../../io/http/request.ts';
import { type HttpResponse, statusError } from '../../io/http/response.ts';
import { DOCKER_HUB, type RegistryReference } from '../reference.ts';
import { type Access, RegistryAuth } from './auth.ts';

const MAX_RENEWALS = 2;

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
  readonly auth: RegistryAuth;
  readonly #reference: RegistryReference;
  readonly #context: Context;
  #origin: Promise<string> | undefined;

  constructor(reference: RegistryReference, access: Access, context: Context) {
    this.auth = new RegistryAuth(reference, access, context);
    this.#reference = reference;
    this.#context = context;
  }

  /** `url` is relative to `/v2/REPOSITORY/`, or absolute. A refusal of access is thrown; other statuses are returned. */
  async send(wanted: HttpRequest): Promise<HttpResponse> {
    this.#origin ??= findOrigin(this.#reference.host, this.#context);
    const origin = await this.#origin;
    const url = new URL(wanted.url, `${origin}/v2/${this.#reference.repository}/`);
    for (let renewals = 0; ; renewals++) {
      // An upload location or a next page may point anywhere.
      const authorization = url.origin === origin ? this.auth.header : undefined;
      const headers = { ...wanted.headers, ...(authorization && { authorization }) };
      const response = await request({ ...wanted, url, headers }, this.#context);
      if (response.status !== 401 && response.status !== 403) return response;

      const denied = await statusError(response, this.auth.loginHint);
      // A challenge from the target of a redirect would send our login to a token service of its choosing.
      if (response.url.origin !== origin) throw denied;
      const challenge = response.header('www-authenticate');
      if (challenge && response.status === 401 && renewals < MAX_RENEWALS) {
        await this.auth.renew(challenge, authorization);
        if (this.auth.header) continue;
      }
      if (!(await this.auth.goAnonymous())) throw denied;
      renewals = -1;
    }
  }
}
