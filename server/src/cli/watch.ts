import type { Command } from 'commander';
import { createLog } from '../observe/log.ts';
import { loadSettings, type WatchFlags } from '../watch/config.ts';
import { openVerifiedConverter, requireImages } from '../watch/converter.ts';
import { watch } from '../watch/watch.ts';
import { contextFor, type EngineFlags, stopSignal, withConfigFlag, withEngineFlag } from './common.ts';

const HELP = `
The login is in SANDSEAL_WEBDAV_USER and SANDSEAL_WEBDAV_PASSWORD.

Examples:
  sandseal-server watch /srv/applications --once
  sandseal-server watch https://cloud.example --shares --ocr-lang eng`;

export function define(command: Command): void {
  withEngineFlag(withConfigFlag(command))
    .argument('<url|folder>', 'a WebDAV folder or a local one; with --shares, a Nextcloud')
    .option('--once', 'make one pass and exit')
    .option('--shares', 'watch every folder that is shared with the Nextcloud account')
    .option('--dry-run', 'log what one pass would do, and change nothing')
    .option('--interval <seconds>', 'the pause between passes (default: 60)')
    .option('--ocr-lang <language>', 'make the results searchable, such as eng, deu+fra or auto')
    .option('--log-names', 'put the names of files in the log')
    .option('--data <dir>', "the bot's private folder")
    .option('--listen <host:port>', 'serve /healthz, /readyz and /metrics there')
    .option('--metrics-file <file>', 'write the metrics there after each pass')
    .addHelpText('after', HELP)
    .action(async (target: string, flags: WatchFlags & EngineFlags) => {
      const env = { ...process.env };
      // The container engine inherits the environment, and has no use for the password.
      delete process.env.SANDSEAL_WEBDAV_PASSWORD;
      const settings = await loadSettings(flags);
      if (!settings.dryRun) requireImages(settings);
      const log = createLog(settings);
      const openConverter = () => openVerifiedConverter(settings, contextFor(flags, log));
      process.exitCode = await watch(target, { settings, env, log, signal: stopSignal(), openConverter });
    });
}
