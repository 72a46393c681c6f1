import { type CommandEntry, leaf } from '../command-entry.ts';

const inventory = [
  leaf('lock', 'pin each asset to a release and its checksum', () => import('../commands/inventory/lock.ts')),
  leaf(
    'sync',
    'download, verify and install the pinned assets',
    () => import('../commands/inventory/sync.ts'),
    'install',
  ),
  leaf('list', 'print the pinned assets', () => import('../commands/inventory/list.ts')),
];

const env = [
  leaf('build', "build an environment's image", () => import('../commands/env/build.ts')),
  leaf('run', 'run a command in a new container of it', () => import('../commands/env/run.ts')),
];

export const commands: CommandEntry[] = [
  { name: 'inventory', summary: 'pin and install GitHub release assets', subcommands: inventory },
  { name: 'env', summary: 'try a release in a disposable Debian, Ubuntu or Fedora', subcommands: env },
  leaf('qa', 'walk through a release checklist', () => import('../commands/qa.ts')),
  leaf('doctor', 'check this machine, and name the cure for each problem', () => import('../commands/doctor.ts')),
];
