// One place where the files of an archive can be had. None is trusted: each byte is checked against a signature or a
// hash.
import { fileURLToPath, pathToFileURL } from 'node:url';
import { type Context, envOf } from '../io/context.ts';
import { hasCode, invalid, refused, SandsealError, unavailable } from '../io/errors.ts';
import { streamFile } from '../io/files.ts';
import { download } from '../io/http/download.ts';
import { retriesOf, timeoutMsOf } from '../io/http/patience.ts';
import { displayUrl } from '../io/http/response.ts';

const BRIEF_WAIT_MS = 5000;
const WEB_PAGE = /^\s*<(!doctype|html|head|body)\b/i;

/** `brief` is for a request whose answer is optional. It gets one retry, and a few seconds in all. */
export type Patience = 'full' | 'brief';

export class Source {
  readonly kind: 'mirror' | 'snapshot';
  /** It failed to answer, so the others go first from now on. */
  isDown = false;
  readonly #base: URL;
  readonly #headers: Record<string, string>;
  readonly #context: Context;

  constructor(kind: Source['kind'], base: URL, context: Context, authorization?: string) {
    this.kind = kind;
    this.#base = base;
    this.#headers = authorization ? { authorization } : {};
    this.#context = context;
  }

  nameOf(path: string): string {
    return displayUrl(this.#urlOf(path));
  }

  async *read(path: string, offset = 0, patience: Patience = 'full'): AsyncGenerator<Uint8Array> {
    const url = this.#urlOf(path);
    try {
      let isStart = offset === 0;
      for await (const chunk of this.#open(url, offset, patience)) {
        // No file of an archive starts like this. It is an outage, and must not be reported as a forgery.
        if (isStart && WEB_PAGE.test(Buffer.from(chunk.subarray(0, 256)).toString())) {
          throw unavailable('BAD_RESPONSE', `${displayUrl(url)} answered with a web page`);
        }
        isStart = false;
        yield chunk;
      }
    } catch (cause) {
      if (hasCode(cause, 'ENOENT', 'ENOTDIR')) throw unavailable('NOT_FOUND', `${url} does not exist`, { cause });
      if (hasCode(cause, 'NETWORK', 'TLS', 'RATE_LIMITED')) this.isDown = true;
      throw cause;
    }
  }

  #open(url: URL, offset: number, patience: Patience): AsyncGenerator<Uint8Array> {
    if (url.protocol === 'file:') return streamFile(fileURLToPath(url), offset);
    if (patience === 'brief') return this.#openBriefly(url, offset);
    // The snapshot service throttles and is the last resort, so it gets twice as many retries.
    const retries = retriesOf(this.#context) * (this.kind === 'mirror' ? 1 : 2);
    return download({ url, headers: this.#headers, retries }, offset, this.#context);
  }

  async *#openBriefly(url: URL, offset: number): AsyncGenerator<Uint8Array> {
    const context = this.#context;
    const deadline = AbortSignal.timeout(BRIEF_WAIT_MS);
    const signal = context.signal ? AbortSignal.any([context.signal, deadline]) : deadline;
    // The signal does not end an attempt to connect, which would keep the process alive.
    const env = { ...envOf(context), SANDSEAL_TIMEOUT: String(Math.min(timeoutMsOf(context), BRIEF_WAIT_MS) / 1000) };
    const retries = Math.min(retriesOf(context), 1);
    try {
      yield* download({ url, headers: this.#headers, retries }, offset, { ...context, env, signal });
    } catch (cause) {
      if (!deadline.aborted || context.signal?.aborted) throw cause;
      throw unavailable('NETWORK', `${displayUrl(url)} did not answer within ${BRIEF_WAIT_MS / 1000} s`, { cause });
    }
  }

  #urlOf(path: string): URL {
    // The base itself keeps its query.
    if (path === '') return this.#base;
    // Object stores read a plain "+" as a space; APT escapes it too.
    return new URL(path.split('/').map(encodeURIComponent).join('/'), this.#base);
  }
}

export function baseUrl(text: string, what: string): URL {
  const url = /^[./]/.test(text) ? pathToFileURL(text) : URL.parse(text);
  if (!url || !['http:', 'https:', 'file:'].includes(url.protocol) || (url.protocol === 'file:' && url.host)) {
    // The text may hold a password, so it is not repeated.
    throw invalid('BAD_URL', `${what} must be an http, https or file URL`);
  }
  if (!url.pathname.endsWith('/')) url.pathname += '/';
  return url;
}

/** Returns a source's failure, for `noSource`. Throws any other, such as a full disk, which no source could avoid. */
export function asSourceFailure(error: unknown): SandsealError {
  if (error instanceof SandsealError && error.kind !== 'invalid') return error;
  throw error;
}

/** Object stores answer 403 for a file that is not there. */
export const isAbsent = (error: unknown) => hasCode(error, 'NOT_FOUND', 'UNAUTHORIZED');

/**
 * Combines the failures of all sources into one error. If any source sent bad data, the error is a refusal. Otherwise
 * its cause is the first failure.
 */
export function noSource(what: string, failures: SandsealError[], hint: string): SandsealError {
  const reasons = [...new Set(failures.map(({ message }) => `\n  ${message}`))].join('');
  const message = `cannot get ${what}:${reasons}`;
  const refusal = failures.find(({ kind }) => kind === 'refused');
  if (refusal) return refused(refusal.code, message, { hint: refusal.hint, cause: refusal });
  const code = failures.some((failure) => failure.code === 'OFFLINE') ? 'OFFLINE' : 'NO_SOURCE';
  return unavailable(code, message, { hint, cause: failures[0] });
}
