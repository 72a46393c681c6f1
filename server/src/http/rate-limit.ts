import type { FastifyInstance, FastifyRequest } from 'fastify';
import { Refusal } from '../errors.ts';

export type Limiter = (request: FastifyRequest) => Promise<void>;

/** Counts for each user who is known to be logged in, and otherwise for each address. */
export function createLimiter(app: FastifyInstance, max: number, what: string): Limiter {
  const byAddress = app.createRateLimit({ max, timeWindow: 60_000 });
  const byUser = app.createRateLimit({ max, timeWindow: 60_000, keyGenerator: ({ visitor }) => visitor.owner });
  return async (request) => {
    const count = await (request.visitor?.name ? byUser : byAddress)(request);
    if (count.isAllowed || !count.isExceeded) return;
    throw new Refusal(429, `Too many ${what} in one minute. Wait ${count.ttlInSeconds} s.`, count.ttlInSeconds);
  };
}
