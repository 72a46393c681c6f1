import { type CommandEntry, leaf } from '../command-entry.ts';

export const commands: CommandEntry[] = [
  leaf('diff', 'compare two images, and say why they differ', () => import('../commands/diff.ts')),
];
