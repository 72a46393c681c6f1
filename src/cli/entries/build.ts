import { type CommandEntry, leaf } from '../command-entry.ts';

export const commands: CommandEntry[] = [
  leaf('build', 'build an image from its lock, bit for bit', () => import('../commands/build.ts')),
];
