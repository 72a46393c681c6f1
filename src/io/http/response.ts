import { type SandsealError, unavailable } from '../errors.ts';
import { parseJson } from '../json.ts';
import { collect } from '../streams.ts';
import { RetryAfter } from './patience.ts';

const MAX_ERROR_BODY_BYTES = 64 * 1024;
const MAX_EXCERPT_LENGTH = 300;

export interface HttpResponse {
  /** Where the answer came from, after redirects. */
  url: URL;
  status: number;
  ok: boolean;
  header(name: string): string | undefined;
  /** Read it or call `discard`. A cut or stalled connection throws `NETWORK`. */
  body: AsyncIterable<Uint8Array>;
  discard(): void;
}

/** A URL without its login and query, where secrets travel. */
export function displayUrl(url: URL): string {
  return `${url.protocol}//${url.host}${url.pathname}`;
}

export function readBody(response: HttpResponse, limit: number): Promise<Buffer> {
  return collect(response.body, limit, displayUrl(response.url));
}

/** A server that promised JSON and sent something else has told us nothing: the error is `unavailable`. */
export async function readJson(response: HttpResponse, limit: number): Promise<unknown> {
  const body = await readBody(response, limit);
  try {
    return parseJson(body, displayUrl(response.url));
  } catch (cause) {
    const message = `${displayUrl(response.url)} did not answer with JSON: ${excerpt(body)}`;
    throw unavailable('BAD_RESPONSE', message, { cause, hint: 'A proxy or a login page may be in the way.' });
  }
}

/** The `rel="next"` target of a `Link` header. */
export function nextPage(response: HttpResponse): URL | undefined {
  const target = /<([^<>]*)>[^,<]*;\s*rel="?next\b/i.exec(response.header('link') ?? '')?.[1];
  return (target && URL.parse(target, response.url.href)) || undefined;
}

function excerpt(body: Buffer): string {
  const text = body.subarray(0, 4096).toString();
  const messages = [...text.matchAll(/"(?:message|details)"\s*:\s*"((?:[^"\\]|\\.)*)"/g)].map((match) => match[1]);
  const said = messages.length > 0 ? messages.join('; ') : text.replace(/<[^<>]*>/g, ' ');
  return said.replace(/\s+/g, ' ').trim().slice(0, MAX_EXCERPT_LENGTH);
}

/** The error for an unwanted status: `NOT_FOUND`, `UNAUTHORIZED`, `RATE_LIMITED` or `HTTP_STATUS`. Uses up the body. */
export async function statusError(response: HttpResponse, hint?: string): Promise<SandsealError> {
  const said = await readBody(response, MAX_ERROR_BODY_BYTES).then(excerpt, () => '');
  const codes: Record<number, string> = {
    401: 'UNAUTHORIZED',
    403: 'UNAUTHORIZED',
    404: 'NOT_FOUND',
    429: 'RATE_LIMITED',
  };
  const message = `${displayUrl(response.url)} answered ${response.status}${said && `: ${said}`}`;
  const retryAfter = response.header('retry-after');
  const later = retryAfter ? `Try again later (Retry-After: ${retryAfter}).` : 'Try again later.';
  const passing = response.status === 429 || response.status >= 500;
  return unavailable(codes[response.status] ?? 'HTTP_STATUS', message, {
    hint: hint ?? (passing ? later : undefined),
    cause: retryAfter && new RetryAfter(retryAfter),
  });
}
