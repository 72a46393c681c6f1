import { type CommandEntry, leaf } from '../command-entry.ts';

export const commands: CommandEntry[] = [
  {
    name: 'trusted-root',
    summary: 'show or refresh the list of trusted Sigstore services',
    subcommands: [
      leaf('show', 'print the trusted root in use, and its age', () => import('../commands/trusted-root/show.ts')),
      leaf('refresh', 'fetch the current one over TUF', () => import('../commands/trusted-root/refresh.ts')),
    ],
  },
];

export const imageCommands: CommandEntry[] = [];
