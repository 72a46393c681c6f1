import { once } from 'node:events';
import { type Command, Option } from 'commander';
import type { Context } from 'sandseal';
import type { Log } from '../observe/log.ts';

export interface EngineFlags {
  engine?: 'podman' | 'docker';
}

export const withConfigFlag = (command: Command) =>
  command.option('--config <file>', 'the sandseal.toml (default: found as sandseal finds it)');

export const withEngineFlag = (command: Command) =>
  command.addOption(new Option('--engine <name>', 'the container engine').choices(['podman', 'docker']));

export const withStateFlags = (command: Command) =>
  withConfigFlag(command)
    .option('--data <dir>', 'the folder for documents and the embedded database')
    .option('--database <url>', 'a PostgreSQL URL; if it has a password, set SANDSEAL_DATABASE_URL instead');

/** The library's warnings go to the log. Its other messages may quote a document, and go nowhere. */
export function contextFor({ engine }: EngineFlags, log: Log): Context {
  return { engine, onProgress: (event) => event.type === 'warning' && log.warn(event.message) };
}

/** Aborts at the first SIGINT or SIGTERM. A later one ends the process at once. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  const stop = () => {
    controller.abort();
    // Under npm, one Ctrl-C arrives twice.
    setTimeout(() => process.off('SIGINT', stop).off('SIGTERM', stop), 1000).unref();
  };
  process.on('SIGINT', stop).on('SIGTERM', stop);
  return controller.signal;
}

export const untilAborted = async (signal: AbortSignal) => signal.aborted || (await once(signal, 'abort'));
