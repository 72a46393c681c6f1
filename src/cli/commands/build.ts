import type { Command } from 'commander';
import { buildImage } from '../../build/build.ts';
import { buildAllImages } from '../../build/build-all.ts';
import type { BuildResult } from '../../build/publish.ts';
import { countOf, formatBytes } from '../../io/text.ts';
import { action } from '../action.ts';
import { examples, repeated } from '../flags.ts';

interface Flags {
  output: string;
  platform?: string[];
  cache: boolean;
  twice?: boolean;
  mirror?: string[];
  all?: boolean;
}

function linesOf({ reference, digest, platforms }: BuildResult): string[] {
  const details = platforms.map(({ platform, size, layers, packages }) => {
    const contents = packages > 0 ? `${countOf(packages, 'package')} in ` : '';
    return `  ${platform}: ${contents}${countOf(layers, 'layer')}, ${formatBytes(size)}`;
  });
  return [`Built ${reference}`, `  ${digest}`, ...details];
}

export function define(command: Command): void {
  command
    .argument('[dir]', 'the folder with image.toml or a Containerfile, and image.lock', '.')
    .requiredOption('-o, --output <reference>', 'where to put the image; without a tag, as YYYYMMDD-<git describe>')
    .option('--platform <platform>', 'build this platform (repeatable; default: all in the lock)', repeated)
    .option('--no-cache', 'reuse nothing from earlier builds but downloaded files')
    .option('--twice', 'build again from scratch; if the images differ, name each file that varies and exit 1')
    .option('--mirror <url>', "a Debian mirror to try first (repeatable; default: the host's)", repeated)
    .option('--all', 'build every image below the folder, each to OUTPUT/NAME, or to OUTPUT with {name} filled in');
  examples(
    command,
    'build images/minimal -o oci:out',
    'build images/ocr -o registry.example/acme/ocr --platform linux/arm64',
    'build images --all -o oci:out',
  );
  action<[string], Flags>(command, async ({ args: [dir], flags, context }) => {
    const options = {
      dir,
      output: flags.output,
      platforms: flags.platform,
      noCache: !flags.cache,
      twice: flags.twice,
      mirrors: flags.mirror,
    };
    if (flags.all) {
      const images = await buildAllImages(options, context);
      return { json: { images }, lines: images.flatMap(linesOf) };
    }
    const image = await buildImage(options, context);
    return { json: image, lines: linesOf(image) };
  });
}
