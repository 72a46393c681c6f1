import type { FastifyRequest } from 'fastify';
import type { Monitored } from '../observe/monitor.ts';
import type { Service } from '../service.ts';
import type { Downloads } from './downloads.ts';
import type { IdentityProvider } from './identity-provider.ts';
import type { Site } from './site.ts';
import type { Uploads } from './uploads.ts';
import type { Visitor, Visitors } from './visitors.ts';

declare module 'fastify' {
  interface FastifyRequest {
    /** Absent on routes that are `open`, and when the request was refused before it was known. */
    visitor: Visitor;
  }
  interface FastifyContextConfig {
    /** Needs no login. */
    open?: boolean;
    /** Other sites may link to it. */
    linkable?: boolean;
  }
}

/** What routes are given. */
export interface Web extends Service {
  site: Site;
  provider: IdentityProvider | undefined;
  visitors: Visitors;
  uploads: Uploads;
  downloads: Downloads;
  monitored: Monitored;
}

export const idIn = (request: FastifyRequest) => (request.params as { id: string }).id;

/** A parameter that is given twice counts as its first value, as in Go. */
export const queryOf = (request: FastifyRequest, name: string): string | undefined =>
  [(request.query as Record<string, string | string[]>)[name]].flat()[0] || undefined;
