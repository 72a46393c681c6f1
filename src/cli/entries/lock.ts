import { type CommandEntry, leaf } from '../command-entry.ts';

export const commands: CommandEntry[] = [
  leaf('lock', "resolve an image's packages from Debian's signed indexes", () => import('../commands/lock.ts')),
  leaf('reproduce', 'rebuild a published image, and compare digests', () => import('../commands/reproduce.ts')),
];
