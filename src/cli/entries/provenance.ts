import { type CommandEntry, leaf } from '../command-entry.ts';

export const commands: CommandEntry[] = [
  leaf('release', 'check a nightly, rebuild it, sign it and publish it', () => import('../commands/release.ts')),
  leaf('attest', 'attach a signed in-toto statement', () => import('../commands/attest.ts')),
  leaf('verify-bundle', 'check a Sigstore bundle for a file', () => import('../commands/verify-bundle.ts')),
  {
    name: 'trusted-root',
    summary: 'show or refresh the list of trusted Sigstore services',
    subcommands: [
      leaf('show', 'print the trusted root in use, and its age', () => import('../commands/trusted-root/show.ts')),
      leaf('refresh', 'fetch the current one over TUF', () => import('../commands/trusted-root/refresh.ts')),
    ],
  },
];

export const imageCommands: CommandEntry[] = [
  leaf(
    'attest-provenance',
    "check an image's SLSA provenance against a policy",
    () => import('../commands/image/attest-provenance.ts'),
  ),
];
