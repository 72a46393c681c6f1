import type { Command } from 'commander';
import { countOf } from '../../../io/text.ts';
import type { RosterStatus } from '../../../trust/sign/roster/show.ts';
import { addTokenFlags } from '../../signing-flags.ts';

export function addKeyFlags(command: Command): void {
  command
    .option('--key <key>', 'the private key: a file, env://VARIABLE or a pkcs11: URI')
    .option('--sk', "use a YubiKey's signing slot");
  addTokenFlags(command);
}

export function addPinFlags(command: Command): void {
  command
    .option('--image <ref>', 'the repository, or the NAME of an [image.NAME] table in sandseal.toml')
    .option('--name <name>', "the repository that the roster names (default: the reference's own)")
    .option('--roster <file>', "the pinned root, in place of the roster's folder");
}

export function progressLines({ complete, waiting }: RosterStatus): string[] {
  if (complete) return ['It has all its signatures, and is ready for `sandseal roster publish`.'];
  if (waiting.length === 0)
    return ['It needs a new timestamp: run `sandseal roster sign` with any root key or freshness key.'];
  return waiting.map(
    ({ root, needed, keys }) => `The ${root} root needs ${countOf(needed, 'more signature')}, from: ${keys.join(', ')}`,
  );
}
