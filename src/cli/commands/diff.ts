import { type Command, Option } from 'commander';
import { diffImages } from '../../diff/diff.ts';
import type { DiffOptions } from '../../diff/options.ts';
import { formatDiffMarkdown } from '../../diff/render/markdown.ts';
import { formatDiff } from '../../diff/render/text.ts';
import { action } from '../action.ts';
import { examples, repeated } from '../flags.ts';
import { keepHeapSmall } from '../lean-memory.ts';

interface Flags extends Omit<DiffOptions, 'a' | 'b' | 'platforms'> {
  platform?: string[];
  markdown?: boolean;
  with?: 'diffoci';
  inventory?: string;
}

export function define(command: Command): void {
  command
    .argument('<a>', 'the older or published image')
    .argument('<b>', 'the newer or rebuilt image')
    .option('--platform <platform>', "compare only this platform's images (repeatable)", repeated)
    .addOption(new Option('--all-platforms', 'compare every platform; the default').conflicts('platform'))
    .option('--flatten', 'compare the final file systems, whatever the layering')
    .option('--read-all', 'read and check equal layers too')
    .addOption(
      new Option('--with <tool>', 'run diffoci in place of the built-in comparison')
        .choices(['diffoci'])
        .conflicts(['flatten', 'ignore', 'markdown', 'readAll']),
    )
    .addOption(
      new Option('--inventory <dir>', "take diffoci from this folder's inventory").implies({ with: 'diffoci' }),
    )
    .optionsGroup('What does not count:')
    .option('--semantic', 'all of the flags below but --ignore')
    .option('--ignore-timestamps', 'the times of files and of the image')
    .option('--ignore-file-timestamps', 'the times of files')
    .option('--ignore-image-timestamps', 'when the image was created')
    .option('--ignore-history', 'the recorded build steps')
    .option('--ignore-file-order', 'the order of files in a layer')
    .option('--ignore-file-mode-redundant-bits', 'mode bits that only repeat the file type')
    .option('--ignore-image-name', 'the name that an archive or engine keeps')
    .option('--ignore-tar-format', 'ustar, PAX or GNU headers, and media types')
    .option('--treat-canonical-paths-equal', 'a leading ./ or / in a path')
    .option('--ignore <glob>', 'paths that match, as in .gitignore (repeatable)', repeated)
    .optionsGroup('Reports:')
    .addOption(new Option('--markdown', 'print a summary for CI').conflicts('json'))
    .option('--report-file <file>', 'write the result as JSON; - is stdout')
    .option('--report-dir <dir>', 'write the result, and both versions of each file that differs');
  examples(
    command,
    'diff podman://new podman://old --ignore-timestamps --ignore-image-name --verbose',
    "diff registry.example/acme/sandbox oci:out --flatten --ignore 'var/log/*'",
    'diff oci:published oci:rebuilt --markdown >> "$GITHUB_STEP_SUMMARY"',
  );
  action<[string, string], Flags>(command, async ({ args: [a, b], flags, context }) => {
    const options = { ...flags, a, b, platforms: flags.platform, verbose: Boolean(flags.verbose) };
    if (flags.with) {
      const { diffWithDiffoci } = await import('../../release/second-opinion.ts');
      const result = await diffWithDiffoci(options, context);
      const lines = result.output ? result.output.trimEnd().split('\n') : [];
      return { json: result, lines, exitCode: result.equal ? 0 : 1 };
    }
    if (flags.flatten) keepHeapSmall();
    const result = await diffImages(options, context);
    const lines = flags.json ? [] : flags.markdown ? formatDiffMarkdown(result) : formatDiff(result, options);
    return { json: result, lines, exitCode: result.equal ? 0 : 1 };
  });
}
