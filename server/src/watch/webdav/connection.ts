// Requests to one WebDAV server. They go to no other host, and redirects are not followed.
import type { Readable } from 'node:stream';
import { Agent, type Dispatcher, EnvHttpProxyAgent } from 'undici';
import { hostOf, isLoopback } from '../../config/address.ts';
import { codeOf, invalid } from '../../errors.ts';
import { ShareError, type Trouble } from '../share.ts';

const SILENCE_MS = 300_000;
const LISTING_MS = 600_000;
const TROUBLES: Record<number, [Trouble, string]> = {
  403: ['FORBIDDEN', 'the account lacks a right'],
  413: ['TOO_LARGE', 'the file is larger than the server takes'],
  423: ['LOCKED', 'the file is locked'],
  429: ['OUTAGE', 'too many requests'],
  502: ['OUTAGE', 'it is out of reach'],
  503: ['OUTAGE', 'it is down or in maintenance'],
  504: ['OUTAGE', 'it is out of reach'],
  507: ['QUOTA', 'the quota is used up'],
};

export interface Login {
  user: string;
  password: string;
}

interface Request {
  headers?: Record<string, string>;
  body?: Buffer | Readable;
}

export function failure(method: string, status: number): ShareError {
  const isRedirect = status >= 300 && status < 400;
  const [trouble, meaning] = TROUBLES[status] ?? ['SHARE_FAILED', isRedirect && 'redirects are not followed'];
  return new ShareError(trouble, `the server answered ${method} with ${status}${meaning ? `: ${meaning}` : ''}`);
}

const outage = (error: unknown) => new ShareError('OUTAGE', `the connection failed: ${codeOf(error) ?? 'no answer'}`);

export class Connection {
  readonly origin: string;
  readonly #dispatcher: Dispatcher;
  readonly #headers: Record<string, string> = { 'user-agent': 'sandseal-server' };
  readonly #signal: AbortSignal | undefined;
  #clockOffset = 0;
  #refusal: Error | undefined;

  constructor(url: URL, login: Login | undefined, signal?: AbortSignal) {
    this.origin = url.origin;
    this.#signal = signal;
    const timeouts = { headersTimeout: SILENCE_MS, bodyTimeout: SILENCE_MS };
    this.#dispatcher = isLoopback(hostOf(url)) ? new Agent(timeouts) : new EnvHttpProxyAgent(timeouts);
    if (login)
      this.#headers.authorization = `Basic ${Buffer.from(`${login.user}:${login.password}`).toString('base64')}`;
  }

  /** The server's time, which is what the times of its files must be compared with. */
  now = () => Date.now() + this.#clockOffset;

  /** The caller must read `body`, or call `discard`. */
  async open(method: string, path: string, { headers, body }: Request = {}) {
    // Nextcloud locks out a whole subnet after a few wrong passwords, so one is never sent twice.
    if (this.#refusal) throw this.#refusal;
    const request = { origin: this.origin, path, method, body, headers: { ...this.#headers, ...headers } };
    const answer = await this.#dispatcher
      .request({ ...request, signal: this.#signal })
      .catch((error) => Promise.reject(outage(error)));
    const discard = () => answer.body.dump().catch(() => {});
    if (answer.statusCode === 401) {
      const hint = 'Check SANDSEAL_WEBDAV_USER and SANDSEAL_WEBDAV_PASSWORD. Nextcloud may want an app password.';
      this.#refusal = invalid('LOGIN_REFUSED', 'the server refused the user name or password (401)', hint);
      await discard();
      throw this.#refusal;
    }
    // The Date header has only whole seconds, so a small difference does not mean that the clocks differ.
    const offset = Date.parse(String(answer.headers.date)) - Date.now();
    this.#clockOffset = Math.abs(offset) > 2000 ? offset : 0;
    const deadline = method === 'PROPFIND' ? Date.now() + LISTING_MS : Infinity;
    return { status: answer.statusCode, body: chunksOf(answer.body, deadline), discard };
  }

  /** Returns the status, which is one of success or among `expected`. */
  async send(method: string, path: string, request: Request = {}, expected: number[] = []): Promise<number> {
    const { status, discard } = await this.open(method, path, request);
    await discard();
    // In answer to a change, 207 lists the parts that failed.
    if (![200, 201, 204, ...expected].includes(status)) throw failure(method, status);
    return status;
  }

  close = () => this.#dispatcher.destroy();
}

async function* chunksOf(body: AsyncIterable<Buffer>, deadline: number): AsyncIterable<Buffer> {
  try {
    for await (const chunk of body) {
      if (Date.now() > deadline) throw new Error('too slow');
      yield chunk;
    }
  } catch (error) {
    throw outage(error);
  }
}
