import type { CommandEntry } from '../command-entry.ts';

export const commands: CommandEntry[] = [];

export const imageCommands: CommandEntry[] = [];
