import { type CommandEntry, leaf } from './command-entry.ts';
import * as build from './entries/build.ts';
import * as client from './entries/client.ts';
import * as diff from './entries/diff.ts';
import * as lock from './entries/lock.ts';
import * as provenance from './entries/provenance.ts';
import * as sanitize from './entries/sanitize.ts';
import * as tools from './entries/tools.ts';
import * as trust from './entries/trust.ts';

const image = [
  ...client.imageCommands,
  ...provenance.imageCommands,
  leaf('get-manifest', "print an image's manifest, byte for byte", () => import('./commands/image/get-manifest.ts')),
  leaf('list-remote-tags', "list a repository's tags", () => import('./commands/image/list-remote-tags.ts')),
];

export const COMMAND_GROUPS: Record<string, CommandEntry[]> = {
  'Build:': [
    ...lock.commands,
    ...build.commands,
    leaf('copy', 'copy an image with its signatures and attestations', () => import('./commands/copy.ts'), 'push'),
  ],
  'Check and release:': [
    ...diff.commands,
    ...trust.commands,
    ...provenance.commands,
    leaf(
      'rehearse',
      'run the whole path on this machine, with a throwaway key',
      () => import('./commands/rehearse.ts'),
    ),
  ],
  'Use:': [
    { name: 'image', summary: 'install, check and run a signed image', subcommands: image },
    ...client.commands,
    ...sanitize.commands,
  ],
  'Tools:': tools.commands,
};
