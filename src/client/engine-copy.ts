// The engine's copy of an installed image. It can always be made again from the store.
import { join } from 'node:path';
import * as v from 'valibot';
import { type EngineKind, engineChoice, findEngine } from '../engine/engine.ts';
import { findImage, loadImage, removeTag, requireRunnable, storageFolder } from '../engine/images.ts';
import { type Context, debug, type EngineChoice, envOf, step } from '../io/context.ts';
import { shortDigest } from '../io/digest.ts';
import { requireDiskSpace } from '../io/disk-space.ts';
import { hasCode, messageOf, unavailable } from '../io/errors.ts';
import { withFileLock } from '../io/file-lock.ts';
import { statIfExists } from '../io/files.ts';
import { readNote, writeRecord } from '../io/records.ts';
import { findProgram } from '../io/subprocess.ts';
import { engineArchive } from '../oci/archive-writer.ts';
import type { PlatformImage } from '../oci/image.ts';
import type { Descriptor } from '../oci/manifest.ts';
import type { ReadableStore } from '../oci/store.ts';

const LoadedImage = v.object({
  engine: v.picklist(['podman', 'docker']),
  tag: v.pipe(v.string(), v.regex(/^[a-z0-9]\S*:sandseal-[0-9a-f]{12}$/)),
});
type LoadedImage = v.InferOutput<typeof LoadedImage>;

export interface EngineCopy {
  engine: EngineKind;
  name: string;
  /** The image's folder in the home. */
  folder: string;
  image: PlatformImage;
}

/** The chosen engine, else the one that was used before if it is still there, else any. */
export async function engineToUse(before: EngineChoice | undefined, context: Context) {
  const keepsIt = !engineChoice(context) && before && before !== 'none' && findProgram(before, context);
  return keepsIt ? before : findEngine(context);
}

/** The id of the engine's copy, if it has one. */
export function findEngineCopy(engine: EngineKind, { parents, manifest, config }: PlatformImage, context: Context) {
  const identity = {
    indexes: parents.map((index) => index.digest),
    manifest: manifest.digest,
    config: manifest.body.config.digest,
    diffIds: config.rootfs.diff_ids,
  };
  return findImage(engine, identity, context);
}

/** Like `findEngineCopy`, and slower. A copy that the engine lists but cannot run counts as none. */
export async function findRunnableCopy(engine: EngineKind, image: PlatformImage, context: Context) {
  const id = await findEngineCopy(engine, image, context);
  try {
    if (id) await requireRunnable(engine, id, context);
    return id;
  } catch (error) {
    if (!hasCode(error, 'ENGINE_FAILED')) throw error;
    debug(context, `${engine} cannot run its copy: ${messageOf(error)}`);
    return undefined;
  }
}

/** A tag of our own, so that no tag of the user's is ever moved or removed. Engines take no IPv6 host in a name. */
export function ourTag(name: string, { manifest }: PlatformImage): string {
  return `${name.replace(/^\[.*\]/, 'localhost')}:sandseal-${shortDigest(manifest.body.config.digest)}`;
}

const loadedFile = (folder: string) => join(folder, 'loaded.json');
const withEngineLock = <T>(folder: string, context: Context, work: () => Promise<T>) =>
  withFileLock(join(folder, 'engine.lock'), context, work);

async function readLoaded(folder: string): Promise<LoadedImage[]> {
  return (await readNote(loadedFile(folder), { images: v.array(LoadedImage) }))?.images ?? [];
}

/** The layers that need no loading. podman reuses a layer at any position, Docker only above the same lower layers. */
async function heldLayers({ engine, image }: EngineCopy, previous: PlatformImage | undefined, context: Context) {
  if (!previous || !(await findEngineCopy(engine, previous, context))) return [];
  const [old, wanted] = [previous.manifest.body.layers, image.manifest.body.layers];
  const isAmong = (layers: Descriptor[], layer: Descriptor) => layers.some(({ digest }) => digest === layer.digest);
  if (engine === 'podman') return wanted.filter((layer) => isAmong(old, layer));
  const firstChange = wanted.findIndex((layer, position) => layer.digest !== old[position]?.digest);
  const above = firstChange < 0 ? [] : wanted.slice(firstChange);
  return wanted.filter((layer) => !isAmong(above, layer));
}

/** `bytes` of compressed layers are the least that an engine needs. podman also keeps two copies while it loads. */
export async function requireEngineSpace(engine: EngineKind, bytes: number, context: Context): Promise<void> {
  const env = envOf(context);
  const isRemote = process.platform !== 'linux' || /^(tcp|ssh):/.test(env.DOCKER_HOST ?? env.CONTAINER_HOST ?? '');
  if (isRemote) return;
  const folder = await storageFolder(engine, context);
  if (await statIfExists(folder).catch(() => undefined)) await requireDiskSpace(folder, bytes);
  if (engine === 'podman') await requireDiskSpace(env.TMPDIR || '/var/tmp', 2 * bytes);
}

/** Removes what a failed load left. It would pass for the image, and may fill the disk that the old release needs. */
async function discard({ engine, name, image }: EngineCopy, context: Context): Promise<void> {
  if (await findEngineCopy(engine, image, context)) await removeTag(engine, ourTag(name, image), context);
}

/** Loads the image from verified blobs and returns its id, once the engine can run it. `previous` may save work. */
export function loadEngineCopy(
  copy: EngineCopy,
  store: ReadableStore,
  previous: PlatformImage | undefined,
  context: Context,
): Promise<string> {
  const { engine, name, folder, image } = copy;
  const tag = ourTag(name, image);
  const load = async (held: Descriptor[]) => {
    await loadImage(engine, engineArchive(store, image.manifest, tag, held), context);
    const id = await findEngineCopy(engine, image, context);
    if (id) return requireRunnable(engine, id, context).then(() => id);
    throw unavailable('ENGINE_FAILED', `${engine} loaded ${tag}, but does not report the verified image`, {
      hint: 'Run `sandseal doctor`.',
    });
  };
  return withEngineLock(folder, context, async () => {
    step(context, `Loading ${name} into ${engine}`);
    // Noted first, so that a load that is cut short can still be cleaned up.
    const others = (await readLoaded(folder)).filter((loaded) => loaded.engine !== engine || loaded.tag !== tag);
    await writeRecord(loadedFile(folder), { images: [...others, { engine, tag }] });
    const held = await heldLayers(copy, previous, context);
    try {
      return await load(held).catch((error) => {
        if (held.length === 0 || !hasCode(error, 'ENGINE_FAILED')) throw error;
        debug(context, `loading all layers after: ${messageOf(error)}`);
        return load([]);
      });
    } catch (error) {
      if (!previous || ourTag(name, previous) !== tag) await discard(copy, context).catch(() => {});
      throw error;
    }
  });
}

/** Removes the images that were loaded into `engine` from this folder, except `keep`. Returns their tags. */
export async function removeOldCopies(engine: EngineKind, folder: string, keep: string | undefined, context: Context) {
  const isOld = (loaded: LoadedImage) => loaded.engine === engine && loaded.tag !== keep;
  if (!(await readLoaded(folder)).some(isOld)) return [];
  return withEngineLock(folder, context, async () => {
    const [images, removed]: [LoadedImage[], string[]] = [[], []];
    for (const loaded of await readLoaded(folder)) {
      if (isOld(loaded) && (await removeTag(engine, loaded.tag, context))) removed.push(loaded.tag);
      else images.push(loaded);
    }
    await writeRecord(loadedFile(folder), { images });
    return removed;
  });
}
