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

export interface FeedFlags {
  feed?: string | false;
}

/** For the commands that name the ids of vulnerabilities. */
export function addFeedFlags(command: Command): void {
  command
    .option('--feed <file>', "a file or URL of the security tracker's JSON (default: Debian's)")
    .option('--no-feed', 'take ids from changelogs, which know only what Debian has fixed');
}
