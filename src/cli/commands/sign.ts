import type { Command } from 'commander';
import { countOf } from '../../io/text.ts';
import { type SignOptions, signImage } from '../../trust/sign/sign.ts';
import { action } from '../action.ts';
import { examples, wholeNumber } from '../flags.ts';
import { addSigningFlags, signingOptions } from '../signing-flags.ts';

export function define(command: Command): void {
  command
    .argument('<reference>', 'the image to sign, with all its platforms')
    .option('--name <name>', "the repository that the signatures name (default: the reference's own)")
    .option('--sequence <n>', "the release's place in the order (default: Unix time)", wholeNumber)
    .option('--expires <when>', 'a date, an RFC 3339 time, or a span such as 90d')
    .option('--rollback', 'say in the signed bytes that going back to this image is meant')
    .option('-o, --output <dir>', 'write signature folders for `publish`, and push nothing')
    .option('--no-latest', 'with --output: do not let `publish` move latest to this image');
  addSigningFlags(command);
  examples(
    command,
    'sign registry.example/acme/sandbox:20261220-g1a2b3c4 --sk --output signatures/2026-12-20',
    'sign oci:out --name registry.example/acme/sandbox --key release.key --no-tlog',
  );
  action<[string], Omit<SignOptions, 'image'>>(command, async ({ args: [image], flags, context }) => {
    const { name, config, sequence, expires, rollback, output, latest } = flags;
    const options = { image, name, config, sequence, expires, rollback, output, latest, ...signingOptions(flags) };
    const result = await signImage(options, context);
    const details = [countOf(result.signed.length, 'manifest'), `sequence ${result.sequence}`];
    if (result.expires) details.push(`until ${result.expires}`);
    if (rollback) details.push('as a rollback');
    const written = (result.folders ?? []).map((folder) => `  wrote ${folder}`);
    return {
      json: result,
      lines: [`Signed ${result.name}@${result.digest} (${details.join(', ')})`, `  by ${result.signer}`, ...written],
    };
  });
}
