import { type Command, Option } from 'commander';
import type { BuildEnvironmentOptions, BuildEnvironmentResult } from '../../../qa/env/build.ts';
import { DISTRO_NAMES } from '../../../qa/env/distro.ts';
import { repeated } from '../../flags.ts';

export interface EnvironmentFlags extends Omit<BuildEnvironmentOptions, 'mirrors' | 'noCache'> {
  mirror?: string[];
  cache?: boolean;
  showDockerfile?: boolean;
}

/** What goes into an environment, whichever distro it is. */
export function addInputFlags(command: Command): Command {
  return command
    .option('--base <image>', "an image to start from, such as oci:DIR, in place of the distro's official one")
    .option('--package <file>', 'the npm tarball, .deb or .rpm to install; default: this sandseal')
    .option('--node <file>', "a Linux node program, in place of the distro's")
    .option('--mirror <url>', "a mirror for APT inside (repeatable); default for Debian: the host's own", repeated);
}

export function addEnvironmentFlags(command: Command): Command {
  command
    .addOption(new Option('--distro <name>', 'the distribution').choices(DISTRO_NAMES).default('debian'))
    .option('--version <version>', 'its release, such as trixie, 26.04 or 43; default: the current one')
    .option('--dev', 'build tools and the mounted source, in place of the package');
  return addInputFlags(command)
    .option('--no-cache', "build anew, with today's packages")
    .option('--show-dockerfile', 'print the Dockerfile and stop')
    .option('--dry-run', "print the engine's commands and stop");
}

export function environmentOptions(flags: EnvironmentFlags): BuildEnvironmentOptions {
  return {
    ...flags,
    mirrors: flags.mirror,
    noCache: flags.cache === false,
    dryRun: flags.dryRun || flags.showDockerfile,
  };
}

const forShell = (word: string) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

/** What `--show-dockerfile` and `--dry-run` print. */
export function preview(flags: EnvironmentFlags, { containerfile, commands }: BuildEnvironmentResult): string[] {
  return [
    ...(flags.showDockerfile ? containerfile.trimEnd().split('\n') : []),
    ...(flags.dryRun ? commands.map((words) => words.map(forShell).join(' ')) : []),
  ];
}
