import type { Command } from 'commander';
import { ListenAddress } from '../config/address.ts';
import { validate } from '../config/fields.ts';
import { type ConfigFlags, loadConfig } from '../config/server-config.ts';
import { invalid } from '../errors.ts';
import { type EngineFlags, withEngineFlag, withStateFlags } from './common.ts';
import { run } from './run.ts';

export function define(command: Command): void {
  withEngineFlag(withStateFlags(command))
    .option('--listen <host:port>', 'serve /healthz, /readyz and /metrics there')
    .addHelpText(
      'after',
      '\nExamples:\n  sandseal-server worker --config sandseal.toml --database postgres://db/sandseal',
    )
    .action(async ({ listen, ...flags }: ConfigFlags & EngineFlags) => {
      const config = await loadConfig(flags);
      if (!config.database) {
        throw invalid(
          'USAGE',
          'a worker needs --database',
          'With the embedded database, `serve` does the work itself.',
        );
      }
      // The config's address is the web server's, which may run on the same machine.
      config['monitor-listen'] = listen === undefined ? undefined : validate(ListenAddress, listen, '--listen');
      await run(config, flags, { web: false, worker: true });
    });
}
