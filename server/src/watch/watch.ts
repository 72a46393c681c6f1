// The bot: a pass over every share, once or again and again.
import { setTimeout as sleep } from 'node:timers/promises';
import { Registry } from 'prom-client';
import { errorFields } from '../observe/log.ts';
import { createRegistry, startMonitor } from '../observe/monitor.ts';
import { openHome } from './home.ts';
import { emptyMemory, expire, loadMemory, saveMemory } from './memory.ts';
import { createMetrics } from './metrics.ts';
import { type Bot, Pass } from './pass.ts';
import { openTarget, type Target } from './target.ts';
import { tend } from './tend.ts';

export interface WatchOptions extends Omit<Bot, 'home' | 'memory'> {
  env: Record<string, string | undefined>;
}

/** Returns the exit code. */
export async function watch(argument: string, { env, ...options }: WatchOptions): Promise<number> {
  const { settings, signal, log } = options;
  const target = openTarget(argument, settings, env, signal);
  const home = await openHome(settings.data, `${target.top.id}${settings.shares ? ' shares' : ''}`);
  try {
    // A dry run starts from nothing, so it lists again all that was reported before.
    const memory = settings.dryRun ? emptyMemory() : await loadMemory(home.memoryFile);
    log.info({ bot: home.name }, 'started');
    return await keepWatching({ ...options, home, memory }, target);
  } catch (error) {
    if (!signal.aborted) throw error;
    return settings.once ? 3 : 0;
  } finally {
    await Promise.all([home.close(), target.close()]);
  }
}

async function keepWatching(bot: Bot, target: Target): Promise<number> {
  const { settings, signal, log } = bot;
  const registry = settings.listen ? createRegistry() : new Registry();
  const metrics = createMetrics(registry);
  let problems: string[] = [];
  const monitor =
    settings.listen && (await startMonitor(settings.listen, { registry, problems: async () => problems }));
  if (monitor) log.info({ port: monitor.port }, 'serving metrics');
  try {
    for (;;) {
      const pass = await runPass(bot, target);
      problems = [...pass.problems];
      metrics.record(pass);
      if (settings['metrics-file'] && !settings.dryRun) {
        await metrics
          .write(settings['metrics-file'])
          .catch((error) => log.error(errorFields(error), 'no metrics file'));
      }
      log[settings.once || Object.values(pass.counts).some(Boolean) ? 'info' : 'debug'](pass.counts, 'pass ended');
      if (settings.once) return pass.exitCode;
      await sleep(settings.interval * 1000, undefined, { signal });
    }
  } finally {
    await monitor?.close();
  }
}

async function runPass(bot: Bot, target: Target): Promise<Pass> {
  const pass = new Pass(bot);
  expire(bot.memory);
  try {
    const shares = await target.shares(pass).catch((error) => pass.fail(target.top, [], error));
    for (const share of shares ?? []) await tend(pass, share).catch((error) => pass.fail(share, [], error));
  } finally {
    const warn = (error: unknown) => bot.log.warn(errorFields(error), 'could not tidy up after a pass');
    if (!bot.settings.dryRun) await saveMemory(bot.home.memoryFile, bot.memory).catch(warn);
    await pass.close().catch(warn);
  }
  return pass;
}
