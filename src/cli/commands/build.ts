import { type Command, Option } from 'commander';
import { buildImage } from '../../build/build.ts';
import { buildAllImages } from '../../build/build-all.ts';
import type { BuildResult } from '../../build/publish.ts';
import { invalid } from '../../io/errors.ts';
import { countOf, formatBytes } from '../../io/text.ts';
import { action } from '../action.ts';
import { examples, repeated } from '../flags.ts';
import { addGroup } from '../trust-flags.ts';

interface Flags {
  output: string;
  platform?: string[];
  cache: boolean;
  twice?: boolean;
  mirror?: string[];
  all?: boolean;
  provenance?: string;
  repository?: string;
  workflow?: string;
  ref?: string;
}

function linesOf({ reference, digest, platforms }: BuildResult): string[] {
  const details = platforms.map(({ platform, size, layers, packages }) => {
    const contents = packages > 0 ? `${countOf(packages, 'package')} in ` : '';
    return `  ${platform}: ${contents}${countOf(layers, 'layer')}, ${formatBytes(size)}`;
  });
  return [`Built ${reference}`, `  ${digest}`, ...details];
}

function provenanceOf({ provenance: output, repository, workflow, ref }: Flags) {
  if (output !== undefined) return { output, repository, workflow, ref };
  if ((repository ?? workflow ?? ref) === undefined) return undefined;
  throw invalid('USAGE', '--repository, --workflow and --ref go into provenance', { hint: 'Add --provenance FILE.' });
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
  addGroup(
    command,
    'Provenance options:',
    new Option('--provenance <file>', 'also write a SLSA predicate, for `attest` to sign').conflicts('all'),
    new Option('--repository <url>', "the source that it names (default: the CI job's, else the git remote)"),
    new Option('--workflow <path>', "what ran the build (default: the CI job's file, else the image's folder)"),
    new Option('--ref <ref>', "the branch or tag (default: the CI job's, else the one that is checked out)"),
  );
  examples(
    command,
    'build images/minimal -o oci:out',
    'build images/ocr -o registry.example/acme/ocr --platform linux/arm64',
    'build images/ocr -o registry.example/acme/ocr:nightly --provenance provenance.json',
    'build images --all -o oci:out',
  );
  action<[string], Flags>(command, async ({ args: [dir], flags, context }) => {
    const provenance = provenanceOf(flags);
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
    const image = await buildImage({ ...options, provenance }, context);
    return { json: image, lines: linesOf(image) };
  });
}
