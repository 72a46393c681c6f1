// `sandseal rehearse`: the whole path from Debian's archive to an air-gapped client, on one machine.
import { mkdir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { ArchiveOptions } from '../debian/sources.ts';
import { type Context, cacheDir } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { withScratchDir } from '../io/files.ts';
import { checkOutputFolder } from '../io/output.ts';
import { packageFile } from '../io/package-files.ts';
import { mapParallel } from '../io/parallel.ts';
import * as client from './rehearsal/client-steps.ts';
import { configIn, keep, requireRoomFor } from './rehearsal/output.ts';
import * as release from './rehearsal/release-steps.ts';
import { aliasOf, imageFolder, nameOf, refuseTwins, type Stage } from './rehearsal/stage.ts';
import { type RehearsalStep, type RehearsalStepName, Stopwatch } from './rehearsal/stopwatch.ts';

export interface RehearseOptions extends ArchiveOptions {
  /** Image folders. Nothing in them is written. Default: the `images/minimal` that ships with sandseal. */
  dirs?: string[] | undefined;
  /** Keep the results in this folder, with a `sandseal.toml` that trusts them. */
  output?: string | undefined;
  /** The snapshot date. Default: today's archive. */
  date?: string | undefined;
  /** Called as each step ends. */
  onStep?: ((step: RehearsalStep) => void) | undefined;
}

export interface RehearsedImage {
  /** The NAME of its `[image.NAME]` table, after its folder. */
  image: string;
  /** The repository that its signatures name. */
  name: string;
  digest: Digest;
  size: number;
  steps: RehearsalStep[];
}

export interface RehearseResult {
  /** When there was one image. */
  digest?: Digest | undefined;
  /** With `output`: the path of the `sandseal.toml`. */
  config?: string | undefined;
  images: RehearsedImage[];
}

async function perform(stage: Stage, watch: Stopwatch, context: Context): Promise<RehearsedImage> {
  await watch.time('lock', (context) => release.lock(stage, context));
  const { digest, size } = await watch.time('build', (context) => release.build(stage, context));
  const onImage = (step: RehearsalStepName, work: (context: Context) => Promise<string>) =>
    watch.time(step, async (context) => ({ digest, size, summary: await work(context) }));

  const key = await release.throwawayKey(stage, context);
  await onImage('provenance', (context) => release.attest(stage, key, context));
  await onImage('reproduce', (context) => release.reproduce(stage, context));
  await onImage('sign', (context) => release.sign(stage, key, context));
  await onImage('publish', (context) => release.publish(stage, context));

  await watch.time('upgrade', (context) => client.upgrade(stage, context));
  await watch.time('archive', (context) => client.archive(stage, context));
  await watch.time('load', (context) => client.load(stage, context));
  await watch.time('verify', (context) => client.verify(stage, context));
  await watch.time('tamper', (context) => client.tamper(stage, context));
  return { image: stage.alias, name: stage.name, digest, size, steps: watch.steps };
}

function rehearseOne(dir: string, options: RehearseOptions, context: Context): Promise<RehearsedImage> {
  const { output, date, mirrors, keyring, onStep } = options;
  // Below the output, so that keeping the results is a rename. Otherwise in the cache, since /tmp may be memory.
  return withScratchDir(output ?? cacheDir(context), async (scratch) => {
    const alias = aliasOf(dir);
    const stage = { dir, alias, name: nameOf(alias), scratch, kept: join(scratch, 'kept'), date, mirrors, keyring };
    await mkdir(stage.kept);
    const result = await perform(stage, new Stopwatch(alias, onStep, context), context);
    if (output) await keep(stage, output, context);
    return result;
  });
}

/** Locks, builds twice, signs, publishes, installs and archives each image, with a key that is then thrown away. */
export async function rehearse(options: RehearseOptions = {}, context: Context = {}): Promise<RehearseResult> {
  const dirs = options.dirs?.length ? await mapParallel(options.dirs, 1, imageFolder) : [packageFile('images/minimal')];
  if (options.output !== undefined) await checkOutputFolder(options.output);
  const output = options.output === undefined ? undefined : resolve(options.output);
  refuseTwins(dirs);
  if (output) await requireRoomFor(dirs.map(aliasOf), output);
  const images = await mapParallel(dirs, 1, (dir) => rehearseOne(dir, { ...options, output }, context));
  return { digest: images.length === 1 ? images[0]?.digest : undefined, config: output && configIn(output), images };
}
