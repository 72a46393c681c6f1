import { type CommandEntry, leaf } from '../command-entry.ts';

export const commands: CommandEntry[] = [
  leaf('sanitize', 'turn documents into safe PDFs, by way of pixels', () => import('../commands/sanitize.ts')),
  leaf('scrub', "show a PDF's metadata, and write a copy without it", () => import('../commands/scrub.ts')),
];
