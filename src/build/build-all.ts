import { readdir } from 'node:fs/promises';
import { basename, join, relative, resolve, sep } from 'node:path';
import { type Context, step } from '../io/context.ts';
import { invalid } from '../io/errors.ts';
import { compareText } from '../io/text.ts';
import { formatReference, parseReference } from '../oci/reference.ts';
import { type BuildOptions, buildImage } from './build.ts';
import type { BuildResult } from './publish.ts';
import { SPEC_FILE } from './spec.ts';

const MAX_SEARCH_DEPTH = 8;
const RECIPE = /^(Containerfile|Dockerfile)(\.in)?$/;

/** The folders that hold an image. What lies below one is that image's own files. */
async function findImageDirs(dir: string, depth = 0): Promise<string[]> {
  const entries = (await readdir(dir, { withFileTypes: true })).sort((a, b) => compareText(a.name, b.name));
  const isImage = entries.some(
    (entry) => !entry.isDirectory() && (entry.name === SPEC_FILE || RECIPE.test(entry.name)),
  );
  const found = isImage ? [dir] : [];
  // The folder that was asked for may be a repository with a Dockerfile of its own and images below.
  if ((isImage && depth > 0) || depth >= MAX_SEARCH_DEPTH) return found;
  for (const entry of entries) {
    if (!entry.isDirectory() || entry.name.startsWith('.') || entry.name === 'node_modules') continue;
    found.push(...(await findImageDirs(join(dir, entry.name), depth + 1)));
  }
  return found;
}

export async function findImages(dir: string): Promise<string[]> {
  const dirs = await findImageDirs(dir);
  if (dirs.length > 0) return dirs;
  throw invalid('NO_IMAGES', `there is no ${SPEC_FILE}, Containerfile or Dockerfile at or below ${dir}`);
}

/** `{name}` in `output` is filled in. Without it, the name becomes the last part of the path or the repository. */
function outputFor(output: string, name: string): string {
  if (output.includes('{name}')) return output.replaceAll('{name}', name);
  const reference = parseReference(output);
  if (reference.kind === 'registry')
    return formatReference({ ...reference, repository: `${reference.repository}/${name}` });
  if (reference.kind === 'oci') return formatReference({ ...reference, path: join(reference.path, name) });
  throw invalid('BAD_REFERENCE', `${output} can hold one image only`, {
    hint: 'Put {name} in it, as in oci-archive:out/{name}.tar.',
  });
}

export type BuildAllOptions = Omit<BuildOptions, 'lock' | 'provenance'>;

/** Builds every image at or below `dir`, one after another, and stops at the first that fails. */
export async function buildAllImages(options: BuildAllOptions, context: Context = {}): Promise<BuildResult[]> {
  const dirs = await findImages(options.dir);
  const folderName = (dir: string) => basename(resolve(dir));
  const builds = dirs.map((dir) => {
    const isAmbiguous = dirs.some((other) => other !== dir && folderName(other) === folderName(dir));
    const name = (isAmbiguous && relative(options.dir, dir).replaceAll(sep, '/')) || folderName(dir);
    return { ...options, dir, output: outputFor(options.output, name) };
  });
  for (const [index, { dir, output }] of builds.entries()) {
    parseReference(output);
    // Some file systems do not tell names apart by case.
    const twin = builds.slice(0, index).find((other) => other.output.toLowerCase() === output.toLowerCase());
    if (twin) {
      throw invalid('BAD_REFERENCE', `${twin.dir} and ${dir} would both be written to ${output}`, {
        hint: 'Rename one of the folders.',
      });
    }
  }
  const results: BuildResult[] = [];
  for (const build of builds) {
    step(context, `Building ${build.dir}`);
    results.push(await buildImage(build, context));
  }
  return results;
}
