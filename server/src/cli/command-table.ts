import type { Command } from 'commander';

export interface CommandEntry {
  name: string;
  summary: string;
  /** Called only when the command runs, so that no command pays for another's database or web framework. */
  load(): Promise<{ define(command: Command): void }>;
}

export const COMMANDS: CommandEntry[] = [];
