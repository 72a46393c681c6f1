import type { Context } from '../../io/context.ts';
import { findConfig } from './config.ts';

export interface ReadConfigOptions {
  /** The path of `sandseal.toml`. Default: where every command looks for it. */
  config?: string;
}

export interface ConfigSummary {
  file: string;
  /** The NAME of each `[image.NAME]` table. */
  images: string[];
  /** The tables `[server]` and `[watch]`, unchecked: they belong to sandseal-server. */
  server?: Record<string, unknown>;
  watch?: Record<string, unknown>;
}

/** Finds and checks `sandseal.toml`. Undefined when there is none. */
export async function readConfig(
  options: ReadConfigOptions = {},
  context: Context = {},
): Promise<ConfigSummary | undefined> {
  const config = await findConfig(options.config, context);
  return (
    config && {
      file: config.file,
      images: config.images.map(({ alias }) => alias),
      server: config.server,
      watch: config.watch,
    }
  );
}
