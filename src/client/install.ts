// The one way by which a release becomes the installed one, wherever it came from.
import { join } from 'node:path';
import { type DeltaSource, fetchDownload } from '../delta/download.ts';
import type { EngineKind } from '../engine/engine.ts';
import { type Context, homeDir, step, warn } from '../io/context.ts';
import { type Digest, shortDigest } from '../io/digest.ts';
import { requireDiskSpace } from '../io/disk-space.ts';
import { messageOf, SandsealError } from '../io/errors.ts';
import { withFileLock } from '../io/file-lock.ts';
import { sortedJson } from '../io/json.ts';
import { sourceOf } from '../io/streams.ts';
import { countOf, formatBytes } from '../io/text.ts';
import type { Descriptor } from '../oci/manifest.ts';
import type { ReadableStore } from '../oci/store.ts';
import { findRunnableCopy, loadEngineCopy, ourTag, removeOldCopies, requireEngineSpace } from './engine-copy.ts';
import { blobsFolder, collectGarbage, readPending, setPending } from './garbage.ts';
import { type Plan, type PlanOptions, planInstall } from './plan.ts';
import { imageAt, type ReleaseImage, smallBlobsOf } from './release-image.ts';
import { describeInstalled, type InstallResult } from './results.ts';
import { flushFolder, writeState } from './state.ts';
import type { Target } from './target.ts';

/** Up to this size the engine's free space is not checked, because asking takes longer than loading the image. */
const SMALL_LOAD_BYTES = 32e6;

export interface InstallOptions extends PlanOptions {
  /** Called before any blob is fetched or stored, with the blobs to be fetched whole. Throw to cancel. */
  inspect?(missing: Descriptor[]): Promise<void>;
  /** Keep the good blobs even if another is refused, because fetching them again is costly. */
  keepDownloads?: boolean;
}

export const withImageLock = <T>(folder: string, context: Context, work: () => Promise<T>) =>
  withFileLock(join(folder, 'install.lock'), context, work);

/** Returns the bytes that were read from the source. */
async function fetchMissing(plan: Plan, source: ReadableStore, deltas: DeltaSource | undefined, context: Context) {
  const { store, missing, download, candidate } = plan;
  const layers = missing.filter((blob) => blob.digest !== candidate.image.manifest.body.config.digest);
  if (layers.length > 0) step(context, `Fetching ${countOf(layers.length, 'layer')}, ${formatBytes(download.bytes)}`);
  // Announced together, so that a progress bar knows its whole length from the start.
  for (const { digest, size } of [...download.whole, ...download.routes.map(({ delta }) => delta)]) {
    context.onProgress?.({ type: 'transfer', label: shortDigest(digest), done: 0, total: size });
  }
  const bytesFetched = await fetchDownload(download, { source, store, deltas }, context);
  for (const { descriptor, bytes } of smallBlobsOf(candidate)) {
    if (!(await store.hasBlob(descriptor))) await store.putBlob(descriptor, sourceOf(bytes));
  }
  await flushFolder(blobsFolder(context));
  return bytesFetched;
}

/** The image's id if the engine has it already. Otherwise it makes sure that there is room for it. */
async function askEngine(engine: EngineKind, { candidate, bytesToStore }: Plan, context: Context) {
  const id = await findRunnableCopy(engine, candidate.image, context);
  if (!id && bytesToStore > SMALL_LOAD_BYTES) await requireEngineSpace(engine, bytesToStore, context);
  return id;
}

async function putIntoEngine(engine: EngineKind, { candidate, before, store }: Plan, target: Target): Promise<string> {
  const { name, folder, context } = target;
  const previous = before && (await imageAt(store, before.chain).catch(() => undefined));
  return loadEngineCopy({ engine, name, folder, image: candidate.image }, store, previous, context);
}

async function commit({ before, after, store }: Plan, { folder, context }: Target): Promise<void> {
  context.signal?.throwIfAborted();
  if (sortedJson(after) !== sortedJson(before)) await writeState(folder, after);
  await store.saveStamps(after.blobs);
}

/** Removes the old release. The new one is installed by now, so a failure here is only a warning. */
async function tidyUp({ candidate, engine }: Plan, { name, folder, context }: Target): Promise<void> {
  try {
    await setPending(folder, [], context);
    await collectGarbage(context);
    if (engine) await removeOldCopies(engine, folder, ourTag(name, candidate.image), context);
  } catch (error) {
    warn(context, `The old release was not removed (${messageOf(error)}). Run \`sandseal image prune\`.`);
  }
}

/** Until `commit`, whatever happens leaves the old release installed; from then on, the new one. */
export function install(
  candidate: ReleaseImage,
  source: ReadableStore,
  target: Target,
  options: InstallOptions,
): Promise<InstallResult> {
  const { folder, context } = target;
  return withImageLock(folder, context, async () => {
    const pendingBefore = await readPending(folder);
    const reserve = (blobs: Digest[]) => setPending(folder, [...pendingBefore, ...blobs], context);
    try {
      const plan = await planInstall(candidate, target, options, reserve);
      const { engine } = plan;
      await options.inspect?.(plan.download.whole);
      await requireDiskSpace(homeDir(context), plan.bytesToStore);
      const heldId = engine && (await askEngine(engine, plan, context));
      const bytesFetched = await fetchMissing(plan, source, options.deltas, context);
      const imageId =
        heldId ?? (engine && plan.after.hasLayers ? await putIntoEngine(engine, plan, target) : undefined);
      await commit(plan, target);
      await tidyUp(plan, target);
      return describeInstalled({ ...plan, bytesToFetch: bytesFetched }, imageId);
    } catch (error) {
      if (error instanceof SandsealError && error.kind !== 'unavailable' && !options.keepDownloads) {
        await setPending(folder, pendingBefore, context);
        await collectGarbage(context).catch(() => {});
      }
      throw error;
    }
  });
}
