// The one HTTP client. Every request passes here, so --offline, proxies and the redirect rules hold everywhere.
import { Readable } from 'node:stream';
import { type Context, debug } from '../context.ts';
import { hasCode, invalid, messageOf, SandsealError, unavailable } from '../errors.ts';
import type { Bytes } from '../streams.ts';
import { backOff, LONGEST_RETRY_AFTER_MS, retriesOf, retryAfterMs, timeoutMsOf } from './patience.ts';
import { proxyFor } from './proxy.ts';
import { displayUrl, type HttpResponse } from './response.ts';

const MAX_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];
const PASSING_FAILURES = [408, 429, 500, 502, 503, 504];

export interface HttpRequest {
  url: URL | string;
  method?: 'GET' | 'HEAD' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** Lower-case names. `authorization` goes to the first origin only, never along a redirect to another. */
  headers?: Record<string, string>;
  /** A function gives a stream, anew for each attempt. */
  body?: Uint8Array | string | (() => Bytes);
  /** Default: `SANDSEAL_RETRIES`. Pass 0 for a request that is not safe to repeat. */
  retries?: number;
  /** Return true to stop retrying an answer that only looks transient, such as a rate limit that lasts an hour. */
  isFinal?: (response: HttpResponse) => boolean;
}

function connectionError(cause: unknown, url: URL, proxy: URL | undefined, context: Context): unknown {
  if (context.signal?.aborted) return context.signal.reason;
  if (cause instanceof SandsealError) return cause;
  const problem = messageOf(cause).trim();
  if (/certificate/i.test(problem)) {
    const hint = 'If the server uses a private authority, pass its certificate with --ca-file.';
    return unavailable('TLS', `cannot trust ${url.host}: ${problem}`, { cause, hint });
  }
  const route = proxy ? ` through the proxy ${proxy.host}` : '';
  const hint = proxy ? 'Check that the proxy is running; it is never bypassed.' : 'Check the address and the network.';
  return unavailable('NETWORK', `cannot get ${displayUrl(url)}${route}: ${problem}`, { cause, hint });
}

function basicLogin(url: URL): Record<string, string> {
  if (!url.username) return {};
  const login = `${decodeURIComponent(url.username)}:${decodeURIComponent(url.password)}`;
  return { authorization: `Basic ${Buffer.from(login).toString('base64')}` };
}

async function exchange(
  url: URL,
  { method = 'GET', headers, body }: HttpRequest,
  context: Context,
): Promise<HttpResponse> {
  const proxy = proxyFor(url, context);
  const { dispatcherFor } = await import('./dispatcher.ts');
  const dispatcher = await dispatcherFor(proxy, timeoutMsOf(context), context);
  const fail = (cause: unknown): never => {
    throw connectionError(cause, url, proxy, context);
  };
  const answer = await dispatcher
    .request({
      origin: url.origin,
      path: url.pathname + url.search,
      method,
      headers: { 'user-agent': 'sandseal', ...basicLogin(url), ...headers },
      body: typeof body === 'function' ? Readable.from(body(), { objectMode: false }) : body,
      signal: context.signal,
    })
    .catch(fail);
  debug(context, `${method} ${displayUrl(url)} ${answer.statusCode}`);
  // Whoever reads the body gets this error. Until then, it must not count as unhandled.
  answer.body.on('error', () => {});
  async function* chunks() {
    try {
      for await (const chunk of answer.body) yield chunk as Uint8Array;
    } catch (error) {
      fail(error);
    }
  }
  return {
    url,
    status: answer.statusCode,
    ok: answer.statusCode >= 200 && answer.statusCode < 300,
    header: (name) => [answer.headers[name] ?? []].flat().join(', ') || undefined,
    body: chunks(),
    discard: () => void answer.body.dump().catch(() => {}),
  };
}

async function followRedirects(first: URL, request: HttpRequest, context: Context): Promise<HttpResponse> {
  const { authorization: _secret, ...publicHeaders } = request.headers ?? {};
  let url = first;
  for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
    const sent = url.origin === first.origin ? request : { ...request, headers: publicHeaders };
    const response = await exchange(url, sent, context);
    const location = response.header('location');
    if (!location || !REDIRECTS.includes(response.status)) return response;
    response.discard();
    const next = URL.parse(location, url.href);
    // A POST body may itself be a secret, as when a token is asked for.
    const leaksBody = request.method === 'POST' && next?.origin !== first.origin;
    if (!next || leaksBody || (next.protocol !== 'https:' && next.protocol !== url.protocol)) {
      throw unavailable('BAD_REDIRECT', `${displayUrl(url)} redirects to an unsafe place: ${next && displayUrl(next)}`);
    }
    url = next;
  }
  throw unavailable('BAD_REDIRECT', `${displayUrl(first)} redirects more than ${MAX_REDIRECTS} times`);
}

/** Follows redirects and retries transient failures. Any final status is returned; see `statusError`. */
export async function request(wanted: HttpRequest, context: Context): Promise<HttpResponse> {
  const url = URL.parse(String(wanted.url));
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
    throw invalid('BAD_URL', `not an http or https URL: ${url ? displayUrl(url) : wanted.url}`);
  }
  if (context.offline) {
    throw unavailable('OFFLINE', `${displayUrl(url)} is needed, but --offline forbids connections`, {
      hint: 'Run it once without --offline.',
    });
  }
  const retries = wanted.retries ?? retriesOf(context);
  for (let attempt = 0; ; attempt++) {
    let wait = 0;
    try {
      const response = await followRedirects(url, wanted, context);
      wait = retryAfterMs(response.header('retry-after'));
      const worthRetrying = PASSING_FAILURES.includes(response.status) && wait <= LONGEST_RETRY_AFTER_MS;
      if (!worthRetrying || attempt >= retries || wanted.isFinal?.(response)) return response;
      response.discard();
    } catch (error) {
      if (!hasCode(error, 'NETWORK') || attempt >= retries) throw error;
      // A refused connection or a failed DNS lookup rarely recovers within seconds, so it gets only one retry.
      if (attempt > 0 && hasCode((error as Error).cause, 'ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN')) throw error;
    }
    await backOff(attempt, context, wait);
  }
}
