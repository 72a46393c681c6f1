import { type Command, Option } from 'commander';
import { auditImage } from '../../audit/audit.ts';
import { auditMarkdown } from '../../audit/render/markdown.ts';
import { auditSarif } from '../../audit/render/sarif.ts';
import { auditText } from '../../audit/render/text.ts';
import type { AuditResult } from '../../audit/result.ts';
import { action, type CommonFlags } from '../action.ts';
import { type ArchiveFlags, addArchiveFlags, addFeedFlags, archiveOptions, type FeedFlags } from '../archive-flags.ts';
import { examples, repeated } from '../flags.ts';

interface Flags extends ArchiveFlags, FeedFlags {
  platform?: string[];
  ignore?: string;
  markdown?: boolean;
  sarif?: boolean;
}

function report(result: AuditResult, flags: Flags & CommonFlags): string[] {
  if (flags.json) return [];
  if (flags.sarif) return JSON.stringify(auditSarif(result), null, 2).split('\n');
  return flags.markdown ? auditMarkdown(result) : auditText(result, Boolean(flags.verbose));
}

export function define(command: Command): void {
  command.argument('[dir-or-reference]', "an image's folder, a lock, or a built image", '.');
  addFeedFlags(command);
  command
    .option('--ignore <file>', 'findings to accept for a while (default: audit.toml in the folder)')
    .option('--platform <platform>', 'audit only this platform (repeatable)', repeated)
    .addOption(new Option('--markdown', 'print a summary for CI').conflicts(['json', 'sarif']))
    .addOption(new Option('--sarif', 'print SARIF, for code scanning').conflicts('json'));
  addArchiveFlags(command);
  examples(
    command,
    'audit images/minimal',
    'audit registry.example/acme/sandbox:latest --markdown >> "$GITHUB_STEP_SUMMARY"',
    'audit oci:out --no-feed',
  );
  action<[string], Flags>(command, async ({ args: [target], flags, context }) => {
    const { feed, ignore, platform: platforms } = flags;
    const result = await auditImage({ target, feed, ignore, platforms, ...archiveOptions(flags) }, context);
    return { json: result, lines: report(result, flags), exitCode: result.fixesWaiting ? 1 : 0 };
  });
}
