import type { Service } from '../service.ts';
import { idleSessions } from './sessions.ts';

export async function purgeSessions({ database, jobs }: Service, minutes: number): Promise<number> {
  let count = 0;
  for (const id of await idleSessions(database, minutes)) if (await jobs.deleteSession(id, minutes)) count++;
  return count;
}

/** Destroys whatever has expired. Every server and worker does this, and they may do it at the same time. */
export async function keepHouse(service: Service): Promise<void> {
  await service.jobs.purge();
  await purgeSessions(service, service.config['session-keepalive']);
  await service.database.query('delete from sandseal.logins where expires <= now()');
  await service.tidier.sweep();
}
