import type { Command } from 'commander';

export interface CommandEntry {
  name: string;
  summary: string;
  /** Called only when the command runs, so that no command pays for another's database or web framework. */
  load(): Promise<{ define(command: Command): void }>;
}

export const COMMANDS: CommandEntry[] = [
  { name: 'serve', summary: 'Serve the web page and the REST APIs', load: () => import('./serve.ts') },
  {
    name: 'worker',
    summary: 'Work on the documents of a server that uses PostgreSQL',
    load: () => import('./worker.ts'),
  },
  { name: 'ctl', summary: 'Count, purge and diagnose jobs', load: () => import('./ctl.ts') },
  { name: 'watch', summary: 'Make safe whatever lands in a shared folder', load: () => import('./watch.ts') },
];
