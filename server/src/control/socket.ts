// Carries `ctl`'s actions to the process that holds the embedded database.
import { once } from 'node:events';
import { type IncomingMessage, request, type Server } from 'node:http';
import { json } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { type ErrorKind, SandsealError } from 'sandseal';
import { opened } from '../bytes.ts';
import { codeOf, messageOf } from '../errors.ts';
import type { Service } from '../service.ts';
import { type Action, act } from './actions.ts';
import { socketOf } from './data-lock.ts';

/** Requests wait for `service`, since the lock is taken long before the database is open. */
export function answerActions(lock: Server, service: Promise<Service>): void {
  lock.on('request', async (incoming, response) => {
    try {
      await pipeline(await opened(act(await service, (await json(incoming)) as Action)), response);
    } catch (error) {
      const kind = error instanceof SandsealError ? error.kind : 'unavailable';
      const body = JSON.stringify({ kind, code: codeOf(error) ?? 'INTERNAL', message: messageOf(error) });
      if (!response.headersSent) response.writeHead(500).end(body);
    }
  });
}

export async function* sendAction(data: string, action: Action): AsyncGenerator<Uint8Array> {
  const sent = request({ socketPath: socketOf(data), method: 'POST', agent: false }).end(JSON.stringify(action));
  const [response] = (await once(sent, 'response')) as [IncomingMessage];
  if (response.statusCode === 200) return yield* response;
  const { kind, code, message } = (await json(response)) as { kind: ErrorKind; code: string; message: string };
  throw new SandsealError(kind, code, message);
}
