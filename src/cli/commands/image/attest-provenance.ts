import type { Command } from 'commander';
import { checkProvenance } from '../../../trust/verify/provenance/check-image.ts';
import { action } from '../../action.ts';
import { examples, repeated } from '../../flags.ts';
import { provenanceLines } from '../../provenance-text.ts';
import {
  addIdentityFlags,
  addLogFlags,
  addProvenanceFlags,
  identityOptions,
  logOptions,
  provenanceOptions,
  type TrustFlags,
} from '../../trust-flags.ts';

export function define(command: Command): void {
  command
    .argument('<ref>', 'the image, or the NAME of an [image.NAME] table')
    .option('--name <name>', "the repository that the statement names (default: the reference's own)")
    .option('--key <file>', "a public key that signs provenance, in place of GitHub's signers; repeatable", repeated)
    .option('--roster <file>', "a roster's pinned root, whose release keys then take the place of --key");
  addIdentityFlags(command);
  addLogFlags(command);
  addProvenanceFlags(command);
  examples(
    command,
    'image attest-provenance registry.example/acme/sandbox:latest --repository acme/sandbox --workflow nightly.yml --ref main',
  );
  action<[string], TrustFlags>(command, async ({ args: [image], flags, context }) => {
    const signers = { keys: flags.key, roster: flags.roster, ...identityOptions(flags), ...logOptions(flags) };
    const options = { image, config: flags.config, name: flags.name, ...provenanceOptions(flags), ...signers };
    const provenance = await checkProvenance(options, context);
    return { json: provenance, lines: provenanceLines(provenance) };
  });
}
