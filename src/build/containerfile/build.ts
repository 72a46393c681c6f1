// `build` for a folder that keeps a Containerfile: the engine makes the files, and our packer makes the image.
import { join } from 'node:path';
import { requireEngine } from '../../engine/engine.ts';
import { type Context, step, warn } from '../../io/context.ts';
import { refuseUnlessLocked } from '../../io/pasted.ts';
import { distinctPlatforms, formatPlatform, hostPlatform } from '../../oci/platform.ts';
import { parseReference, repositoryName } from '../../oci/reference.ts';
import { ANNOTATIONS } from '../annotations.ts';
import type { BuildOptions } from '../build.ts';
import { withBuildCache } from '../cache.ts';
import { LOCK_FILE } from '../lock-file.ts';
import { packRootfs } from '../pack/foreign-rootfs.ts';
import { type BuildResult, type BuiltImage, publishIndex } from '../publish.ts';
import { pinnedBases } from './bases.ts';
import { contextFolder } from './context-folder.ts';
import { buildWithEngine } from './engine-build.ts';
import { readRecipeLock } from './lock.ts';
import { argumentsOf, isInStep, type Recipe, render } from './recipe.ts';

/** A Containerfile does not name its image. */
const UNNAMED = 'localhost/image';

export async function buildRecipe(recipe: Recipe, options: BuildOptions, context: Context): Promise<BuildResult> {
  const { dir, path } = recipe;
  // A recipe may have no lock, so this only warns.
  for (const slip of [recipe.pasted, recipe.unreadIgnoreFile]) refuseUnlessLocked(slip, true, context);
  const output = parseReference(options.output);
  const lock = await readRecipeLock(recipe, options.lock ?? join(dir, LOCK_FILE), [formatPlatform(hostPlatform())]);
  const { date, commit, packer } = lock;
  const platforms = distinctPlatforms(options.platforms?.length ? options.platforms : Object.keys(lock.platforms));
  const [text, buildArguments] = [render(recipe, date), argumentsOf(recipe, date)];
  const bases = pinnedBases(text, buildArguments, platforms, path);
  if (recipe.committed !== undefined && !isInStep(recipe, date)) {
    warn(context, `${path} is out of step with ${path}.in, which is what gets built. Run \`sandseal lock ${dir}\`.`);
  }
  const engine = await requireEngine(`building ${path}`, context);

  return withBuildCache(options, context, async (cache) => {
    const tarFile = join(cache.scratch, 'rootfs.tar');
    const build = {
      engine,
      text,
      source: path,
      folder: await contextFolder(recipe.contextDir, cache.scratch),
      scratch: cache.scratch,
      bases,
      buildArguments,
    };
    const images: BuiltImage[] = [];
    let source: string | undefined;
    for (const platform of platforms) {
      step(context, `Building ${path} for ${platform} with ${engine}`);
      const config = await buildWithEngine({ ...build, platform }, tarFile, context);
      source = config.Labels?.[ANNOTATIONS.source];
      step(context, 'Packing layers');
      const manifest = await packRootfs(tarFile, { platform, date, source, config, packer }, cache, context);
      images.push({ platform, manifest, packages: 0, cached: false });
    }
    const name = repositoryName(output) ?? UNNAMED;
    return publishIndex({ name, dir, date, commit, source, output, images, attachments: [] }, cache, context);
  });
}
