import { type Command, Option } from 'commander';
import { type LockResult, replaceLock } from '../../build/lock.ts';
import { formatChange } from '../../build/lock-changes.ts';
import { countOf, formatBytes } from '../../io/text.ts';
import { action } from '../action.ts';
import { type ArchiveFlags, addArchiveFlags, addFeedFlags, archiveOptions, type FeedFlags } from '../archive-flags.ts';
import { examples, repeated } from '../flags.ts';

interface Flags extends ArchiveFlags, FeedFlags {
  fixes?: boolean;
  date?: string;
  check?: boolean;
  platform?: string[];
  lock?: string;
}

function describe({ lock, date, platforms, changes }: LockResult, verbose: boolean): string[] {
  const sections = platforms.flatMap(({ platform, packages, size }) => {
    if (packages === 0) return [];
    const own = changes.filter((change) => change.platform === platform);
    const isNew = own.length === packages && own.every(({ change }) => change === 'added');
    const summary = isNew ? 'all new' : `${own.length || 'none'} changed`;
    const details = isNew && !verbose ? [] : own.map((change) => `  ${formatChange(change)}`);
    return [`${platform}: ${countOf(packages, 'package')} (${formatBytes(size)}), ${summary}`, ...details];
  });
  return [...sections, `Locked ${lock} at ${date}`];
}

export function define(command: Command): void {
  command
    .argument('[dir]', 'the folder with image.toml or a Containerfile, or that file', '.')
    .option('--date <date>', 'the snapshot, such as 2025-03-01 or 2025-03-01T12:00:00Z (default: now)')
    .option('--check', 'write nothing and stay offline; exit 1 if the lock is stale')
    .option('--platform <platform>', "lock this platform in place of the spec's (repeatable)", repeated)
    .option('--lock <file>', 'the lock to write or check (default: image.lock in the folder)')
    .addOption(new Option('--fixes', 'name the vulnerabilities that the change fixes').conflicts('check'));
  addFeedFlags(command);
  addArchiveFlags(command);
  examples(
    command,
    'lock images/minimal',
    'lock images/minimal --date 2026-03-01',
    'lock images/minimal --fixes',
    'lock images/minimal --check',
  );
  action<[string], Flags>(command, async ({ args: [dir], flags, context }) => {
    const { date, check, lock, platform: platforms } = flags;
    const options = { dir, date, check, lock, platforms, ...archiveOptions(flags) };
    const { result, previous, lock: written } = await replaceLock(options, context);
    if (check) return { json: result, lines: [`${dir} is up to date, at ${result.date}`] };
    const lines = describe(result, Boolean(flags.verbose));
    if (!written || !(flags.fixes || flags.feed !== undefined)) return { json: result, lines };
    const [{ fixesBetween }, { fixesText }] = await Promise.all([
      import('../../audit/fixes.ts'),
      import('../../audit/render/text.ts'),
    ]);
    const fixed = await fixesBetween(previous ?? written, written, { ...options, feed: flags.feed }, context);
    return { json: { ...result, fixed }, lines: lines.toSpliced(-1, 0, ...fixesText(fixed)) };
  });
}
