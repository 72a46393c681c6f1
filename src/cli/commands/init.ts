import { type Command, Option } from 'commander';
import { initProject } from '../../init/init.ts';
import { CI_SERVICES, type InitOptions } from '../../init/options.ts';
import { action } from '../action.ts';
import { examples, repeated } from '../flags.ts';

type Flags = Omit<InitOptions, 'packages' | 'platforms'> & { package?: string[]; platform?: string[] };

export function define(command: Command): void {
  command
    .argument('[dir]', 'the folder of the new project', '.')
    .requiredOption('--name <repo>', "the image's repository, as HOST/PATH")
    .option('--package <package>', 'a Debian package for the image (repeatable; default: busybox)', repeated)
    .option('--platform <platform>', 'a platform of the image (repeatable; default: amd64 and arm64)', repeated)
    .addOption(new Option('--ci <service>', 'whose workflows to write (default: github)').choices(CI_SERVICES))
    .option('--repository <url>', 'where the source will live (default: the git remote, else a guess from --name)')
    .option('--branch <branch>', "the branch that releases come from (default: the checkout's, else main)")
    .option(
      '--install-from <source>',
      'where CI gets sandseal: git+URL#COMMIT or URL#sha256=HEX (default: a copy of this one, in ci/)',
    )
    .option('--no-tlog', 'keep releases out of the public transparency log');
  examples(
    command,
    'init box --name registry.example/acme/box --package python3',
    'init --name registry.example/acme/box --ci gitlab --repository https://git.example/acme/box',
  );
  action<[string], Flags>(command, async ({ args: [dir], flags, context }) => {
    const { name, package: packages, platform: platforms, ci, repository, branch, installFrom, tlog } = flags;
    const options = { dir, name, packages, platforms, ci, repository, branch, installFrom, tlog };
    const result = await initProject(options, context);
    const indented = (lines: string[]) => lines.map((line) => `  ${line}`);
    const lines = [`Wrote, in ${result.dir}:`, ...indented(result.files), 'Next:', ...indented(result.next)];
    return { json: result, lines: [...lines, `${result.readme} leads on from there to a release.`] };
  });
}
