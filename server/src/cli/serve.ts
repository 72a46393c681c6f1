import type { Command } from 'commander';
import { type ConfigFlags, loadConfig } from '../config/server-config.ts';
import { invalid } from '../errors.ts';
import { type EngineFlags, withEngineFlag, withStateFlags } from './common.ts';
import { run } from './run.ts';

export function define(command: Command): void {
  withEngineFlag(withStateFlags(command))
    .option('--listen <host:port>', 'where to listen (default: 127.0.0.1:8080)')
    .option('--no-worker', 'leave the documents to `sandseal-server worker` processes')
    .addHelpText(
      'after',
      `
Examples:
  sandseal-server serve --config sandseal.toml
  sandseal-server serve --listen :8080 --database postgres:///sandseal --no-worker`,
    )
    .action(async (flags: ConfigFlags & EngineFlags & { worker: boolean }) => {
      const config = await loadConfig(flags);
      if (!flags.worker && !config.database) {
        throw invalid('USAGE', '--no-worker needs --database: no other process can reach the embedded database');
      }
      await run(config, flags, { web: true, worker: flags.worker });
    });
}
