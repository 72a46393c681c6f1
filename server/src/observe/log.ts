import { type DestinationStream, type Logger, pino } from 'pino';
import * as v from 'valibot';
import { Switch, urlWith } from '../config/fields.ts';
import { codeOf, messageOf } from '../errors.ts';
import { syslogDestination } from './syslog.ts';

const UUID = /([\da-f]{8})(?:-[\da-f]{4}){3}-[\da-f]{12}/gi;

/** The keys of a config table that `createLog` reads. */
export const LOG_FIELDS = {
  'log-level': v.optional(v.picklist(['debug', 'info', 'warn', 'error'], 'must be debug, info, warn or error'), 'info'),
  'log-names': v.optional(Switch, false),
  syslog: v.optional(urlWith('udp', 'tcp')),
};

export type LogOptions = v.InferOutput<v.ObjectSchema<typeof LOG_FIELDS, undefined>>;
export type Log = Logger;

/**
 * Writes one JSON object a line, to stdout or to syslog. Put whatever a user or a document supplied in the field
 * `private`, which is left out unless `log-names` is set.
 */
export function createLog(options: LogOptions, destination?: DestinationStream): Log {
  return pino(
    {
      level: options['log-level'],
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
      redact: { paths: options['log-names'] ? [] : ['private'], remove: true },
    },
    destination ?? (options.syslog ? syslogDestination(new URL(options.syslog)) : process.stdout),
  );
}

/** An error as log fields. The message of a sandbox's failure may quote the document, so it counts as private. */
export function errorFields(error: unknown): object {
  // A storage error may quote a path with a job's whole id, which gives access to the job.
  const [code, message] = [codeOf(error), messageOf(error).replace(UUID, '$1')];
  return /SANDBOX|ENGINE_FAILED/.test(code ?? '') ? { code, private: { error: message } } : { code, error: message };
}
