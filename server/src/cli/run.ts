import type { Config } from '../config/server-config.ts';
import { invalid } from '../errors.ts';
import { createLog } from '../observe/log.ts';
import { start } from '../start.ts';
import { imagesOf, VerifiedSandboxes } from '../work/verified-sandboxes.ts';
import { contextFor, type EngineFlags, stopSignal, untilAborted } from './common.ts';
import { withService } from './with-service.ts';

/** Runs a server, a worker or both, until a signal says to stop. */
export async function run(config: Config, flags: EngineFlags, roles: { web: boolean; worker: boolean }): Promise<void> {
  if (imagesOf(config).length === 0) {
    const problem = config.file ? `${config.file} has no image for documents` : 'there is no sandseal.toml';
    const hint =
      'Name one with --config that has the tables [image.doc-to-pixels], [image.ocr] and [image.pdf-metadata].';
    throw invalid('IMAGE_NEEDED', problem, hint);
  }
  const log = createLog(config);
  log.info({ database: config.database ? 'PostgreSQL' : 'embedded', data: config.data }, 'starting');
  await withService(config, log, async (service) => {
    const sandboxes = roles.worker ? new VerifiedSandboxes(config, contextFor(flags, log), log) : undefined;
    const { url, stop } = await start(service, { web: roles.web, sandboxes });
    const stopping = stopSignal();
    log.info({ url }, 'started');
    if (url) process.stderr.write(`Listening on ${url}\n`);
    await untilAborted(stopping);
    log.info('stopping');
    await stop();
  });
}
