import type { Command } from 'commander';
import { type AttestOptions, attestImage } from '../../trust/sign/attest.ts';
import { action } from '../action.ts';
import { examples } from '../flags.ts';
import { addSigningFlags, signingOptions } from '../signing-flags.ts';

export function define(command: Command): void {
  command
    .argument('<reference>', 'the image that the statement is about')
    .requiredOption('--predicate <file>', 'what to state, as JSON')
    .requiredOption('--type <type>', 'a URI, or a short name such as slsaprovenance, slsaprovenance1 or cyclonedx')
    .option('--name <name>', "the repository that the statement names (default: the reference's own)");
  addSigningFlags(command);
  examples(
    command,
    'attest registry.example/acme/sandbox:nightly --predicate provenance.json --type slsaprovenance1 --yes',
    'attest oci:out --name registry.example/acme/sandbox --predicate sbom.json --type cyclonedx --key ci.key --no-tlog',
  );
  action<[string], AttestOptions>(command, async ({ args: [image], flags, context }) => {
    const { name, config, predicate, type } = flags;
    const result = await attestImage({ image, name, config, predicate, type, ...signingOptions(flags) }, context);
    return {
      json: result,
      lines: [`Attested ${result.name}@${result.digest} (${result.predicateType})`, `  by ${result.signer}`],
    };
  });
}
