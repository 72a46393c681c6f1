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

export const commands: CommandEntry[] = [
  { name: 'inventory', summary: 'pin and install GitHub release assets', subcommands: inventory },
];
