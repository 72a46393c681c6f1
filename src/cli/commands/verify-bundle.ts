import { type Command, Option } from 'commander';
import { invalid } from '../../io/errors.ts';
import { verifyBundle } from '../../trust/verify/verify-bundle.ts';
import { action } from '../action.ts';
import { examples, repeated } from '../flags.ts';
import { signerLines } from '../provenance-text.ts';
import { addIdentityFlags, addLogFlags, identityOptions, logOptions, type TrustFlags } from '../trust-flags.ts';

type Flags = TrustFlags & { bundle: string; staging?: boolean };

export function define(command: Command): void {
  command
    .argument('<file-or-digest>', 'the signed file, or sha256: and its hash')
    .requiredOption('--bundle <file>', 'the Sigstore bundle')
    .option('--key <file>', 'a trusted public key, in place of an identity; repeatable', repeated)
    .option('--roster <file>', "a roster's pinned root, whose release keys then count")
    // Both belong to the sigstore-conformance protocol.
    .addOption(new Option('--staging').hideHelp())
    .addOption(new Option('--verify-digest').hideHelp());
  addIdentityFlags(command);
  addLogFlags(command);
  examples(
    command,
    'verify-bundle --bundle tool.sigstore.json --key cosign.pub tool.tar.gz',
    'verify-bundle --bundle tool.sigstore.json --certificate-identity release@acme.example --certificate-oidc-issuer https://accounts.google.com tool.tar.gz',
  );
  action<[string], Flags>(command, async ({ args: [artifact], flags, context }) => {
    if (flags.staging && flags.trustedRoot === undefined) {
      throw invalid('USAGE', "the root of Sigstore's staging instance does not ship with sandseal", {
        hint: 'Pass it with --trusted-root.',
      });
    }
    const trust = { keys: flags.key, roster: flags.roster, ...identityOptions(flags), ...logOptions(flags) };
    const result = await verifyBundle({ bundle: flags.bundle, artifact, ...trust }, context);
    return { json: result, lines: [`Verified ${result.digest}.`, ...signerLines(result)] };
  });
}
