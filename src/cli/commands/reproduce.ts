import { type Command, Option } from 'commander';
import { formatDiff } from '../../diff/render/text.ts';
import type { RebuilderOptions } from '../../release/rebuilder.ts';
import { type ReproduceResult, reproduceImage } from '../../release/reproduce.ts';
import { action } from '../action.ts';
import { type ArchiveFlags, addArchiveFlags, archiveOptions } from '../archive-flags.ts';
import { examples, repeated } from '../flags.ts';
import { addSigningFlags, signingOptions } from '../signing-flags.ts';

interface Flags extends ArchiveFlags, RebuilderOptions {
  source: string;
  platform?: string[];
  output?: string;
  with?: 'diffoci';
}

function verdictOf({ reproduced, complete, digest, rebuiltDigest, date }: ReproduceResult): string {
  if (reproduced)
    return `Reproduced ${complete ? '' : 'only these platforms of '}${digest} from the snapshot of ${date}`;
  return `NOT reproduced: ${digest}${rebuiltDigest && rebuiltDigest !== digest ? ` was rebuilt as ${rebuiltDigest}` : ''}`;
}

function describe(result: ReproduceResult, verbose: boolean): string[] {
  const { platforms, diff, secondOpinion } = result;
  return [
    ...(diff ? formatDiff(diff, { verbose }) : []),
    ...(secondOpinion?.output ? secondOpinion.output.trimEnd().split('\n') : []),
    ...(secondOpinion ? [`diffoci finds ${secondOpinion.equal ? 'no difference' : 'differences'}`] : []),
    ...platforms.map(
      ({ platform, digest, reproduced }) => `${platform}: ${reproduced ? 'same' : 'DIFFERS from'} ${digest}`,
    ),
    verdictOf(result),
    ...(result.attestation ? [`Attested as rebuilt by ${result.attestation.signer}`] : []),
  ];
}

export function define(command: Command): void {
  command
    .argument('<reference>', 'the published image')
    .requiredOption('--source <dir>', "the image's folder, at the commit that it was built from")
    .option('--platform <platform>', 'rebuild only this platform (repeatable; default: all)', repeated)
    .option('-o, --output <reference>', 'keep the rebuilt image there')
    .addOption(new Option('--with <tool>', 'ask diffoci for a second opinion').choices(['diffoci']))
    .option('--attest', 'if it is reproduced, attach a signed statement that says so')
    .option('--name <name>', "the repository that the statement names (default: the reference's own)");
  addArchiveFlags(command);
  addSigningFlags(command);
  examples(
    command,
    'reproduce oci:out --source images/minimal',
    'reproduce registry.example/acme/ocr:20260301-abc1234 --source images/ocr --platform linux/amd64',
  );
  action<[string], Flags>(command, async ({ args: [reference], flags, context }) => {
    const { source, output, platform: platforms, attest, name, config } = flags;
    const result = await reproduceImage(
      {
        reference,
        source,
        output,
        platforms,
        with: flags.with,
        attest,
        name,
        config,
        ...archiveOptions(flags),
        ...signingOptions(flags),
      },
      context,
    );
    return { json: result, lines: describe(result, Boolean(flags.verbose)), exitCode: result.reproduced ? 0 : 1 };
  });
}
