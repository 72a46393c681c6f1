// The routes for operators: the settings, health, readiness and metrics.
import type { FastifyInstance } from 'fastify';
import { validate } from '../config/fields.ts';
import { type Settings, SettingsChange } from '../config/settings.ts';
import { messageOf, Refusal } from '../errors.ts';
import { isFromThisMachine, requireAdmin, type Visitor } from '../http/visitors.ts';
import type { Web } from '../http/web.ts';
import { answerMonitor, MONITOR_PATHS } from '../observe/monitor.ts';

export async function changeSettings({ settings, log }: Web, visitor: Visitor, asked: unknown): Promise<Settings> {
  let changes: Partial<Settings>;
  try {
    changes = validate(SettingsChange, asked, 'The settings were not changed');
  } catch (error) {
    throw new Refusal(400, `${messageOf(error)}.`);
  }
  const changed = await settings.change(changes);
  log.info({ settings: Object.keys(changes), private: { admin: visitor.name } }, 'settings saved');
  return changed;
}

export function operationsRoutes(app: FastifyInstance, web: Web): void {
  app.get('/settings', (request) => {
    requireAdmin(request);
    return web.settings.get();
  });

  app.patch('/settings', (request) => {
    requireAdmin(request);
    return changeSettings(web, request.visitor, request.body);
  });

  for (const path of MONITOR_PATHS) {
    app.get(path, { config: { open: true } }, async (request, reply) => {
      // Counts of jobs tell when somebody sent one, so they are not for the public.
      if (path === '/metrics' && !isFromThisMachine(request)) {
        request.visitor = await web.visitors.identify(request);
        requireAdmin(request);
      }
      const { status, type, body } = await answerMonitor(path, web.monitored);
      return reply.code(status).type(type).send(body);
    });
  }
}
