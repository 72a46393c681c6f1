import type { Command } from 'commander';
import { repeated } from './flags.ts';

export interface ArchiveFlags {
  mirror?: string[];
  keyring?: string;
}

/** For the commands that read Debian's signed indexes. */
export function addArchiveFlags(command: Command): void {
  command
    .option('--mirror <url>', "a Debian mirror to use in place of APT's (repeatable)", repeated)
    .option('--keyring <file>', "OpenPGP keys to trust in place of Debian's archive keys");
}

export const archiveOptions = ({ mirror, keyring }: ArchiveFlags) => ({ mirrors: mirror, keyring });
