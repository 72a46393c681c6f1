import type { Command } from 'commander';
import { countOf } from '../../../io/text.ts';
import { type TrustedRootStatus, trustedRootStatus } from '../../../trust/verify/sigstore/root-status.ts';
import { action, type Outcome } from '../../action.ts';
import { examples } from '../../flags.ts';

const day = (time: string) => time.slice(0, 10);

export function describeRoot(status: TrustedRootStatus): Outcome {
  const services = status.services.map(({ kind, url, validFrom, validUntil }) => {
    return `  ${kind.padEnd(21)}  ${day(validFrom)} to ${(validUntil ? day(validUntil) : 'now').padEnd(10)}  ${url}`;
  });
  const age = `${day(status.date)}, ${countOf(status.ageDays, 'day')} ago`;
  return {
    json: status,
    lines: [`${status.file} (${status.origin})`, `From ${status.mirror}, as of ${age}.`, ...services],
  };
}

export function define(command: Command): void {
  examples(command, 'trusted-root show --json');
  action(command, async ({ context }) => describeRoot(await trustedRootStatus(context)));
}
