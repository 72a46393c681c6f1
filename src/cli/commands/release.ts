import { type Command, Option } from 'commander';
import { fixesText } from '../../audit/render/text.ts';
import { formatChange } from '../../build/lock-changes.ts';
import { step } from '../../io/context.ts';
import { countOf } from '../../io/text.ts';
import { releaseImage } from '../../release/release.ts';
import type { ReleaseOptions, ReleasePlan, ReleaseResult } from '../../release/release-options.ts';
import { action } from '../action.ts';
import { type ArchiveFlags, addArchiveFlags, addFeedFlags, archiveOptions } from '../archive-flags.ts';
import { examples, repeated, wholeNumber } from '../flags.ts';
import { provenanceLines } from '../provenance-text.ts';
import { addSigningFlags, signingOptions } from '../signing-flags.ts';
import {
  addGroup,
  addIdentityFlags,
  addProvenanceFlags,
  identityOptions,
  logOptions,
  provenanceOptions,
  type TrustFlags,
} from '../trust-flags.ts';

type Flags = ReleaseOptions & ArchiveFlags & Omit<TrustFlags, 'key'> & { maxAge?: number; provenanceKey?: string[] };

function changeLines({ digest, previous, changes, platforms, droppedPlatforms }: ReleasePlan): string[] {
  if (!previous) return ['There is no latest yet: this is the first release.'];
  if (previous === digest) return ['latest is this image already.'];
  const dropped = droppedPlatforms.map((platform) => `  ${platform}: DROPPED from this release`);
  const sections = platforms.flatMap(({ platform }) => {
    if (!changes) return `  ${platform}: no list of packages to compare; use \`sandseal diff\``;
    const own = changes.filter((change) => change.platform === platform);
    return [
      `  ${platform}: ${countOf(own.length, 'package')} changed`,
      ...own.map((change) => `    ${formatChange(change)}`),
    ];
  });
  return [`Against latest, ${previous}:`, ...sections, ...dropped];
}

function planLines(plan: ReleasePlan): string[] {
  return [
    `${plan.name}${plan.tag ? `:${plan.tag}` : ''}, from the snapshot of ${plan.date}`,
    ...provenanceLines(plan.provenance),
    ...plan.platforms.map(({ platform, digest }) => `Reproduced ${platform} as ${digest}.`),
    ...changeLines(plan),
    ...(plan.fixed ? fixesText(plan.fixed) : []),
  ];
}

function outcomeLines({ status, name, digest, sequence, folders = [] }: ReleaseResult): string[] {
  const signed = `${name}@${digest} with sequence ${sequence}`;
  return {
    checked: ['Every check held. This was a dry run: nothing was signed.'],
    signed: [`Signed ${signed}. To finish, run \`sandseal publish\` on:`, ...folders.map((folder) => `  ${folder}`)],
    waiting: [`Signed ${signed}. latest moves once enough others have run \`sandseal release\` too.`],
    published: [`Released ${signed}; latest points to it.`],
  }[status];
}

export function define(command: Command): void {
  command
    .argument('<reference>', 'a nightly; or a repository, to take its newest nightly of --commit (default: HEAD)')
    .option('--source <dir>', "the image's folder, at that commit", '.')
    .option('--name <name>', "the repository that the signatures name (default: the reference's own)")
    .option('--max-age <days>', 'refuse a nightly that is older (default: 7)', wholeNumber)
    .option('--sequence <n>', "the release's place in the order (default: Unix time)", wholeNumber)
    .option('--expires <when>', 'a date, an RFC 3339 time, or a span such as 90d')
    .option('-o, --output <dir>', 'write signature folders for `publish`, and push nothing')
    .option('--deltas <n>', 'attach deltas from this many of the last releases (default: 3)', wholeNumber)
    .option('--dry-run', 'check and rebuild, but sign nothing')
    .option('--fixes', 'name the vulnerabilities that this release fixes')
    .option('--notes <file>', 'write release notes in Markdown, with those fixes and the changed packages');
  addFeedFlags(command);
  addArchiveFlags(command);
  addProvenanceFlags(command);
  const provenanceKey = new Option(
    '--provenance-key <file>',
    "a public key that signs it, in place of GitHub's signers",
  );
  addGroup(command, 'Provenance options:', provenanceKey.argParser(repeated));
  addIdentityFlags(command, 'Provenance options:');
  addSigningFlags(command, 'sign, and write to the public log, without asking');
  examples(
    command,
    'release registry.example/acme/sandbox --source images/sandbox --repository acme/sandbox --ref main --dry-run',
    'release registry.example/acme/sandbox --source images/sandbox --repository acme/sandbox --sk --output signatures/2026-12-20',
  );
  action<[string], Flags>(command, async ({ args: [image], flags, context, print }) => {
    const { source, name, config, sequence, expires, output, dryRun, deltas, maxAge: maxAgeDays } = flags;
    const trust = { ...flags, key: undefined };
    const result = await releaseImage(
      {
        ...{ image, source, name, config, sequence, expires, output, dryRun, deltas, maxAgeDays },
        ...{ fixes: flags.fixes, notes: flags.notes, feed: flags.feed },
        ...archiveOptions(flags),
        ...signingOptions(flags),
        ...logOptions(trust),
        provenance: { ...provenanceOptions(trust), ...identityOptions(trust), keys: flags.provenanceKey },
        onPlan: (plan) => planLines(plan).forEach(flags.json ? (line) => step(context, line) : print),
      },
      context,
    );
    return { json: result, lines: outcomeLines(result) };
  });
}
