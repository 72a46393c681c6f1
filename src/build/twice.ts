// `build --twice`: builds as usual, builds again from nothing but the downloads, and writes the image only if both
// agree.
import { join } from 'node:path';
import { type Context, cacheDir, type ProgressEvent, step } from '../io/context.ts';
import { refused } from '../io/errors.ts';
import { withScratchDir } from '../io/files.ts';
import { countOf, printable } from '../io/text.ts';
import { FolderStore } from '../oci/folder-store.ts';
import { parseReference, repositoryName } from '../oci/reference.ts';
import type { BuildOptions } from './build.ts';
import { readRecipe } from './containerfile/recipe.ts';
import { type BuildResult, republish } from './publish.ts';
import { type VaryingFile, varyingFiles } from './varying-files.ts';

type Build = (options: BuildOptions, context: Context) => Promise<BuildResult>;

const lineOf = ({ path, packages, cause }: VaryingFile) =>
  `  ${printable(path)} (${packages.join(', ') || 'no package names it'}): ${cause}`;

async function describeDifference(store: FolderStore, first: BuildResult, second: BuildResult): Promise<string[]> {
  const lines: string[] = [];
  for (const [index, { platform, digest }] of first.platforms.entries()) {
    const other = second.platforms[index]?.digest;
    if (!other || other === digest) continue;
    const files = await varyingFiles(store, digest, other);
    const summary = files.length > 0 ? countOf(files.length, 'varying file') : 'the same files, but another config';
    lines.push(`${platform} has ${summary}`, ...files.map(lineOf));
  }
  return lines;
}

const hiding = (isHidden: (event: ProgressEvent) => boolean, context: Context): Context => ({
  ...context,
  onProgress: (event) => isHidden(event) || context.onProgress?.(event),
});

export function buildTwice(build: Build, options: BuildOptions, context: Context): Promise<BuildResult> {
  const output = parseReference(options.output);
  return withScratchDir(join(cacheDir(context), 'build', 'running'), async (folder) => {
    const into = (tag: string) => ({ ...options, output: `oci:${folder}:${tag}` });
    const isOfScratch = (event: ProgressEvent) => event.type === 'step' && event.message.includes(folder);
    const first = await build(into('first'), hiding(isOfScratch, context));
    step(context, 'Building it again');
    // The first build has given the warnings.
    const quiet = hiding((event) => event.type === 'warning' || isOfScratch(event), context);
    const second = await build({ ...into('second'), noCache: true }, quiet);
    const store = new FolderStore(folder, context, 'the first build');
    if (first.digest === second.digest) {
      // A Containerfile's image is named after its output.
      const name = ((await readRecipe(options.dir)) && repositoryName(output)) ?? first.name;
      return republish(store, { ...first, name }, { dir: options.dir, output }, context);
    }
    const lines = await describeDifference(store, first, second);
    throw refused('BUILD_VARIES', [`two builds of ${options.dir} gave different images`, ...lines].join('\n'), {
      hint: 'Add these files to debian.exclude, or remove or rewrite them in a step. Nothing was written.',
    });
  });
}
