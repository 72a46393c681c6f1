import type { Command } from 'commander';
import { type RefreshTrustedRootOptions, refreshTrustedRoot } from '../../../trust/verify/sigstore/root-refresh.ts';
import { action } from '../../action.ts';
import { examples } from '../../flags.ts';
import { describeRoot } from './show.ts';

export function define(command: Command): void {
  command
    .option('--mirror <url>', "the TUF repository (default: the last one used, else Sigstore's)")
    .option('--tuf-root <file>', "the root.json of a private Sigstore's repository");
  examples(
    command,
    'trusted-root refresh',
    'trusted-root refresh --mirror https://tuf.acme.example --tuf-root root.json',
  );
  action<[], RefreshTrustedRootOptions>(command, async ({ flags, context }) =>
    describeRoot(await refreshTrustedRoot(flags, context)),
  );
}
