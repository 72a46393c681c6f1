import { join } from 'node:path';
import { type Context, step, warn } from '../io/context.ts';
import { invalid } from '../io/errors.ts';
import { checkDestination } from '../oci/open.ts';
import { parsePlatform, platformDistance } from '../oci/platform.ts';
import { parseReference } from '../oci/reference.ts';
import { type Attachment, LOCK_TYPE } from './attachments.ts';
import { withBuildCache } from './cache.ts';
import { readRecipe } from './containerfile/recipe.ts';
import { imageFolder } from './image-folder.ts';
import { formatLock, type ImageLock, LOCK_FILE, readLock, refuseIfStale } from './lock-file.ts';
import { runtimeConfig, writeImage } from './pack/image.ts';
import { layersFor } from './platform-layers.ts';
import type { BuildProvenanceOptions } from './provenance.ts';
import { type BuildResult, type BuiltImage, publishIndex } from './publish.ts';
import { sbomOf } from './sbom.ts';
import { readImageSource, refuseSlips } from './spec.ts';

export interface BuildOptions {
  /** The image's folder. */
  dir: string;
  /** A reference. Without a tag, the image gets `YYYYMMDD-<git describe>`. */
  output: string;
  /** Default: `image.lock` in `dir`. */
  lock?: string | undefined;
  /** Default: every platform in the lock. */
  platforms?: string[] | undefined;
  /** Reuse nothing from earlier builds but downloaded files, which are checked against the lock. */
  noCache?: boolean | undefined;
  /** Build again without the cache. If the images differ, write nothing and reject with `BUILD_VARIES`. */
  twice?: boolean | undefined;
  /** Debian mirrors to try for packages that the cache lacks. Default: those of the host's APT. */
  mirrors?: string[] | undefined;
  /** Also write a SLSA predicate, for `attestImage`. The folder must be committed to git. */
  provenance?: BuildProvenanceOptions | undefined;
}

const isSamePlatform = (a: string, b: string) => platformDistance(parsePlatform(a), parsePlatform(b)) === 0;

/** In the lock's spelling and sorted, so that the way they were asked for changes no digest. */
function choosePlatforms(locked: string[], wanted: string[] = []): string[] {
  const absent = wanted.find((one) => !locked.some((platform) => isSamePlatform(one, platform)));
  if (absent !== undefined) {
    throw invalid('PLATFORM_NOT_LOCKED', `the lock has ${locked.join(', ')}, but not ${absent}`, {
      hint: 'Add it to `platforms` in image.toml, and run `sandseal lock`.',
    });
  }
  return locked.filter((platform) => wanted.length === 0 || wanted.some((one) => isSamePlatform(one, platform))).sort();
}

const lockAttachment = (lock: ImageLock): Attachment => ({
  type: LOCK_TYPE,
  title: LOCK_FILE,
  bytes: Buffer.from(formatLock(lock)),
});

async function buildOnce(options: BuildOptions, context: Context): Promise<BuildResult> {
  const { dir, mirrors, lock: lockPath = join(dir, LOCK_FILE) } = options;
  const recipe = await readRecipe(dir);
  if (recipe) return (await import('./containerfile/build.ts')).buildRecipe(recipe, options, context);
  const output = parseReference(options.output);
  const source = await readImageSource(dir);
  const lock = await readLock(lockPath);
  refuseIfStale(lock, lockPath, source);
  refuseSlips(source, true, context);
  const platforms = choosePlatforms(Object.keys(lock.platforms), options.platforms);
  const { spec } = source;
  const origin = { date: lock.date, source: spec.source, packer: lock.packer };

  return withBuildCache(options, context, async (cache) => {
    const images: BuiltImage[] = [];
    const attachments = [lockAttachment(lock)];
    for (const platform of platforms) {
      step(context, `Building ${spec.name} for ${platform}`);
      const packages = lock.platforms[platform]?.packages ?? [];
      const downloads = spec.download.filter((one) => isSamePlatform(platform, one.platform ?? platform));
      const { packer, date, suites } = lock;
      const inputs = { source, platform, packages, downloads, packer, date, suites, mirrors };
      const { layers, warnings, cached } = await layersFor(inputs, cache, context);
      for (const warning of warnings) warn(context, warning);
      const manifest = await writeImage(layers, { ...origin, platform, config: runtimeConfig(spec) }, cache);
      images.push({ platform, manifest, packages: packages.length, cached });
      attachments.push(sbomOf({ spec, lock, platform, digest: manifest.digest, downloads }));
    }
    const publication = { ...origin, commit: lock.commit, name: spec.name, dir, output, images, attachments };
    return publishIndex(publication, cache, context);
  });
}

/** Builds an image from its lock. The same folder gives the same digest on any machine and any day. */
export async function buildImage(given: BuildOptions, context: Context = {}): Promise<BuildResult> {
  const options = { ...given, dir: await imageFolder(given.dir) };
  await checkDestination(parseReference(options.output), context);
  const build = async () =>
    options.twice ? (await import('./twice.ts')).buildTwice(buildOnce, options, context) : buildOnce(options, context);
  if (!options.provenance) return build();
  return (await import('./provenance.ts')).buildWithProvenance(build, options, options.provenance, context);
}
