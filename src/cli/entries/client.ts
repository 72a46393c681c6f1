import { type CommandEntry, leaf } from '../command-entry.ts';

const loadArchive = leaf(
  'load-archive',
  'verify and install the release in an archive, offline',
  () => import('../commands/image/load-archive.ts'),
);

export const commands: CommandEntry[] = [loadArchive];

export const imageCommands: CommandEntry[] = [
  leaf('upgrade', 'verify and install the newest release', () => import('../commands/image/upgrade.ts')),
  leaf('verify-local', 'check the installed release, offline', () => import('../commands/image/verify-local.ts')),
  leaf('run', 'check the installed release and run it locked down', () => import('../commands/image/run.ts')),
  leaf(
    'prepare-archive',
    'write a verified release to one file, for an air gap',
    () => import('../commands/image/prepare-archive.ts'),
  ),
  loadArchive,
  leaf(
    'store-signatures',
    "fetch and store a release's signatures, without its layers",
    () => import('../commands/image/store-signatures.ts'),
  ),
  leaf('status', 'list what is installed', () => import('../commands/image/status.ts')),
  leaf('prune', 'remove unfinished downloads and old releases', () => import('../commands/image/prune.ts')),
];
