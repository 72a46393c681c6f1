// The flags that say who signs. They are the same on every command that signs.
import { type Command, Option } from 'commander';
import type { SigningOptions } from '../trust/sign/session/options.ts';
import { addGroup } from './trust-flags.ts';

export function addTokenFlags(command: Command): void {
  addGroup(
    command,
    'Token options:',
    new Option('--token <serial|label>', 'which token, when several are plugged in'),
    new Option('--module <file>', "the PKCS #11 library (default: SANDSEAL_PKCS11_MODULE, else OpenSC's)"),
  );
}

export function addSigningFlags(command: Command, yes = 'write to the public log without asking'): void {
  addGroup(
    command,
    'Signing options:',
    new Option('--key <key>', 'the private key: a file, env://VARIABLE or a pkcs11: URI'),
    new Option('--sk', "use a YubiKey's signing slot"),
    new Option('--identity-token <file>', 'for keyless signing (default: SIGSTORE_ID_TOKEN, or the GitHub job)'),
    new Option('--fulcio-url <url>', 'the certificate authority for that (default: the public one)'),
    new Option('--no-tlog', 'make no transparency-log entry'),
    new Option('--rekor-url <url>', 'the log, of version 1 or 2 (default: the public one)'),
    new Option('--timestamp-url <url>', 'a timestamp authority; Rekor v2 needs one'),
    new Option('--trusted-root <file>', "a trusted_root.json to check those services' answers against"),
    new Option('--format <format>', 'write only one format (default: both)').choices(['classic', 'bundle']),
    new Option('-y, --yes', yes),
  );
  addTokenFlags(command);
}

export function signingOptions(flags: SigningOptions): SigningOptions {
  const { key, sk, token, module, identityToken, fulcioUrl, tlog, rekorUrl, timestampUrl, trustedRoot, format, yes } =
    flags;
  return { key, sk, token, module, identityToken, fulcioUrl, tlog, rekorUrl, timestampUrl, trustedRoot, format, yes };
}
