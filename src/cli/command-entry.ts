import type { Command } from 'commander';

export interface CommandEntry {
  name: string;
  alias?: string;
  summary: string;
  /** The module is loaded only when its command runs, because clients start sandseal before every document. */
  load?: () => Promise<{ define(command: Command): void }>;
  subcommands?: CommandEntry[];
}

export function leaf(name: string, summary: string, load: CommandEntry['load'], alias?: string): CommandEntry {
  return { name, summary, load, alias };
}
