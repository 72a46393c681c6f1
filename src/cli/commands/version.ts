import type { Command } from 'commander';
import { packageVersion } from '../../io/package-files.ts';
import { action } from '../action.ts';
import { examples } from '../flags.ts';

export function define(command: Command): void {
  examples(command, 'version', 'version --json');
  action(command, async () => {
    const version = packageVersion();
    return {
      json: { version, node: process.versions.node, platform: `${process.platform}/${process.arch}` },
      lines: [version],
    };
  });
}
