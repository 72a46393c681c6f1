import type { FastifyReply } from 'fastify';
import { causeOfType, codeOf, messageOf, Outage, Refusal } from '../errors.ts';
import { errorFields, type Log } from '../observe/log.ts';

const OUTAGE_RETRY_SECONDS = 30;

/** The same for a job that does not exist and for another user's, so that an id cannot be probed. */
export const notFound = () => new Refusal(404, 'Not Found');

function toRefusal(error: unknown, log: Log): Refusal {
  if (error instanceof Refusal) return error;
  const status = Number((error as { statusCode?: number }).statusCode);
  if (status >= 400 && status < 500) return new Refusal(status, messageOf(error));
  // The job was deleted between two steps of this request.
  if (codeOf(error) === 'FILE_MISSING') return notFound();
  log.error(errorFields(error), 'a request failed');
  const outage = causeOfType(error, Outage);
  if (!outage) return new Refusal(500, 'The server failed. Try again, and tell its operator if this goes on.');
  const cause = outage.part === 'storage' ? 'storage is full or out of reach' : 'database is out of reach';
  return new Refusal(503, `The server’s ${cause}. Try again in a few minutes.`, OUTAGE_RETRY_SECONDS);
}

/** Sets the status and the headers for anything thrown. Each view then sends the message in its own form. */
export function refuse(reply: FastifyReply, error: unknown, log: Log): Refusal {
  const refusal = toRefusal(error, log);
  reply.code(refusal.status).removeHeader('content-disposition').removeHeader('content-type');
  if (refusal.retryAfterSeconds) reply.header('retry-after', refusal.retryAfterSeconds);
  if (refusal.status === 401) reply.header('www-authenticate', 'Bearer');
  return refusal;
}

/** Go's and Python's spellings. */
export function parseSwitch(name: string, text: string | undefined): boolean | undefined {
  if (text === undefined) return undefined;
  if (/^(1|t|true|y|yes|on)$/i.test(text)) return true;
  if (/^(0|f|false|n|no|off)$/i.test(text)) return false;
  throw new Refusal(400, `${name} must be true or false.`);
}

export function parseWhole(name: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (/^[+-]?\d{1,15}$/.test(text)) return Number(text);
  throw new Refusal(400, `${name} must be a whole number.`);
}
