import { setTimeout as sleep } from 'node:timers/promises';
import { type Context, envOf } from '../context.ts';
import { invalid } from '../errors.ts';

const FIRST_DELAY_MS = 250;
const LONGEST_DELAY_MS = 30_000;
export const LONGEST_RETRY_AFTER_MS = 120_000;

function setting(context: Context, name: string, fallback: number): number {
  const text = envOf(context)[name];
  if (!text) return fallback;
  if (!/^\d+(\.\d+)?$/.test(text)) throw invalid('BAD_SETTING', `${name} must be a number, not "${text}"`);
  return Number(text);
}

/** How often a failed request is tried again. */
export const retriesOf = (context: Context) => setting(context, 'SANDSEAL_RETRIES', 4);

/** How long a connection may stay silent. */
export const timeoutMsOf = (context: Context) => Math.ceil(setting(context, 'SANDSEAL_TIMEOUT', 60) * 1000);

/** The wait that a `Retry-After` header asks for, in seconds or as a date. */
export function retryAfterMs(header: string | undefined): number {
  if (!header) return 0;
  const wait = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Math.max(wait || 0, 0);
}

export function backOff(attempt: number, context: Context, atLeastMs = 0): Promise<void> {
  const delay = Math.min(FIRST_DELAY_MS * 2 ** attempt, LONGEST_DELAY_MS) * (0.75 + Math.random() / 2);
  return sleep(Math.max(delay, atLeastMs), undefined, { signal: context.signal });
}

/** The cause of the error for an answer that said how long to wait. */
export class RetryAfter {
  readonly ms: number;

  constructor(header: string) {
    this.ms = retryAfterMs(header);
  }
}

/** Retries `work`, which may make several requests, as long as `mayPass` says that its error is transient. */
export async function persist<T>(
  mayPass: (error: unknown) => boolean,
  context: Context,
  work: (attempt: number) => Promise<T>,
): Promise<T> {
  for (let attempt = 0; ; attempt++) {
    try {
      return await work(attempt);
    } catch (error) {
      const wait = error instanceof Error && error.cause instanceof RetryAfter ? error.cause.ms : 0;
      if (!mayPass(error) || attempt >= retriesOf(context) || wait > LONGEST_RETRY_AFTER_MS) throw error;
      await backOff(attempt, context, wait);
    }
  }
}
