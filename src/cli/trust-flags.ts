// The flags that say whom to trust. They are the same on every command that checks something.
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { IdentityOptions, ImageOptions, LogOptions, ProvenanceOptions } from '../trust/config/options.ts';
import { repeated, wholeNumber } from './flags.ts';

export interface TrustFlags extends Omit<ImageOptions, 'keys' | 'provenance'>, Omit<ProvenanceOptions, 'keys'> {
  key?: string[];
  provenanceKey?: string[];
}

/** An empty value, as from a shell variable that was not set, must not switch a check off. */
function refusingEmpty(flag: Option): Option {
  const { parseArg } = flag;
  if (!flag.required) return flag;
  return flag.argParser((value, earlier: unknown) => {
    if (value === '') throw new InvalidArgumentError('It must not be empty.');
    return parseArg ? parseArg(value, earlier) : value;
  });
}

export function addGroup(command: Command, heading: string, ...flags: Option[]): void {
  for (const flag of flags) command.addOption(refusingEmpty(flag).helpGroup(heading));
}

const add = (command: Command, ...flags: Option[]) => addGroup(command, 'Trust options:', ...flags);

export function addIdentityFlags(command: Command, heading = 'Trust options:'): void {
  addGroup(
    command,
    heading,
    new Option('--certificate-identity <identity>', 'a keyless signer, exactly; repeatable').argParser(repeated),
    new Option('--certificate-identity-regexp <regexp>', 'keyless signers whose whole identity matches'),
    new Option('--certificate-oidc-issuer <url>', 'the issuer of those identities'),
  );
}

export function addLogFlags(command: Command): void {
  add(
    command,
    new Option('--no-tlog', 'accept signatures that have no transparency-log entry'),
    new Option('--trusted-root <file>', "a Sigstore trusted_root.json, in place of the public Sigstore's"),
    // Accepted so that one set of flags serves signing and checking. A check never asks the log.
    new Option('--rekor-url <url>').hideHelp(),
  );
}

/** Someone who names two policies wants both to hold, so the second must not replace the first. */
function onlyPolicy(file: string, earlier: string | undefined): string {
  if (earlier === undefined || earlier === file) return file;
  throw new InvalidArgumentError('Only one policy is checked. Put all the constraints into one file.');
}

export function addProvenanceFlags(command: Command): void {
  addGroup(
    command,
    'Provenance options:',
    new Option('--repository <owner/name>', 'it must be built from this source repository'),
    new Option('--workflow <path>', 'by this workflow'),
    new Option('--ref <ref>', 'on this branch or tag'),
    new Option('--commit <sha>', 'from this commit'),
    new Option('--policy <file>', 'a CUE policy, in place of the shipped ones').argParser(onlyPolicy),
  );
}

/** Everything but `--image`, for a command that takes the reference as an argument. */
function addTrustFlags(command: Command): void {
  add(
    command,
    new Option('--name <name>', "the repository that signatures name (default: the reference's own)"),
    new Option('--key <file>', 'a trusted public key; repeatable').argParser(repeated),
    new Option('--roster <file>', "a roster's pinned root, in place of --key"),
    new Option('--threshold <k>', 'how many distinct signers are needed (default: 1)').argParser(wholeNumber),
    new Option('--min-sequence <n>', 'the lowest acceptable signed sequence').argParser(wholeNumber),
    new Option('--min-log-index <n>', 'the same for releases that have only a log index').argParser(wholeNumber),
    new Option('--allow-unnamed', "count signatures that name no repository, as cosign 3's"),
  );
  addIdentityFlags(command);
  addLogFlags(command);
  addProvenanceFlags(command);
  const provenanceKey = new Option(
    '--provenance-key <file>',
    "a public key that signs it, in place of GitHub's signers",
  );
  addGroup(command, 'Provenance options:', provenanceKey.argParser(repeated));
}

export function addImageFlags(command: Command): void {
  add(command, new Option('--image <ref>', 'a reference, or the NAME of an [image.NAME] table in sandseal.toml'));
  addTrustFlags(command);
}

export function identityOptions(flags: TrustFlags): IdentityOptions {
  const { certificateIdentity, certificateIdentityRegexp, certificateOidcIssuer } = flags;
  return { certificateIdentity, certificateIdentityRegexp, certificateOidcIssuer };
}

export function logOptions({ tlog, trustedRoot }: TrustFlags): LogOptions {
  // Commander says true when --no-tlog is absent, which must not override the file.
  return { tlog: tlog === false ? false : undefined, trustedRoot };
}

/** What provenance must say, or undefined when no flag asks for any. */
export function provenanceOptions({ repository, workflow, ref, commit, policy }: TrustFlags) {
  const options: ProvenanceOptions = { repository, workflow, ref, commit, policy };
  return Object.values(options).some((value) => value !== undefined) ? options : undefined;
}

export function imageOptions(flags: TrustFlags): ImageOptions {
  const { image, config, name, key: keys, roster, threshold, minSequence, minLogIndex, allowUnnamed } = flags;
  return {
    ...{ image, config, name, keys, roster, threshold, minSequence, minLogIndex, allowUnnamed },
    ...identityOptions(flags),
    ...logOptions(flags),
    provenance: flags.provenanceKey
      ? { ...provenanceOptions(flags), keys: flags.provenanceKey }
      : provenanceOptions(flags),
  };
}
