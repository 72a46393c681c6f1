// Takes the cheapest way to each missing layer: a delta against the installed release, or the whole layer.

import { type Context, debug } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { messageOf } from '../io/errors.ts';
import { statIfExists } from '../io/files.ts';
import { partialPath } from '../io/verified-file.ts';
import { copyBlobs } from '../oci/copy.ts';
import type { FolderStore } from '../oci/folder-store.ts';
import type { Descriptor, ImageManifest, Manifest } from '../oci/manifest.ts';
import type { ReadableStore } from '../oci/store.ts';
import type { Offer } from './offers.ts';
import type { FailedRoute, Route } from './receive.ts';

/** The client's store. */
type LocalStore = FolderStore & { lacking(blobs: Descriptor[]): Promise<Descriptor[]> };

export interface DeltaSource {
  /** The deltas that may suit a client that has the manifest `installed`. */
  offers(installed: Digest): Promise<Offer[]>;
  /** Throw to give up. Otherwise the whole layer is fetched. */
  onFailure(failed: FailedRoute): void;
  /** The source has a delta in place of its layer, so a download of that layer cannot be finished from it. */
  replacesLayers?: boolean;
}

export interface Download {
  routes: Route[];
  /** The missing blobs that have no route. */
  whole: Descriptor[];
  /** The size of the deltas and the whole blobs, less what an earlier run has fetched of them. */
  bytes: number;
}

/** What is left to fetch of blobs that the store lacks. */
export async function bytesLeft(store: LocalStore, blobs: Descriptor[]): Promise<number> {
  let bytes = 0;
  for (const { digest, size } of blobs) {
    const fetched = (await statIfExists(partialPath(store.blobFile(digest))))?.size ?? 0;
    bytes += fetched > size ? size : size - fetched;
  }
  return bytes;
}

/** Deltas are optional, so trouble in finding them is no reason to stop. */
export async function attachedOffers(
  source: ReadableStore,
  image: Manifest<ImageManifest>,
  installed: Digest,
  context: Context,
): Promise<Offer[]> {
  try {
    const { findOffers } = await import('./offers.ts');
    return [...(await findOffers(source, image, installed)).values()].flat();
  } catch (error) {
    context.signal?.throwIfAborted();
    debug(context, `Cannot look for deltas: ${messageOf(error)}`);
    return [];
  }
}

async function cheapestRoute(layer: Descriptor, offers: Offer[], held: Descriptor[], store: LocalStore) {
  let best: { route: Route; bytes: number } | undefined;
  for (const { blob: delta, sources: wanted } of offers.filter((offer) => offer.layer === layer.digest)) {
    const sources = [...new Set(wanted)].flatMap((digest) => held.find((old) => old.digest === digest) ?? []);
    if (sources.length < wanted.length || delta.size >= layer.size) continue;
    const bytes = await bytesLeft(store, await store.lacking([delta]));
    if ((best && bytes >= best.bytes) || (await store.lacking(sources)).length > 0) continue;
    best = { route: { layer, delta, sources }, bytes };
  }
  return best;
}

/** `installed` is the image whose layers the store holds, if any. */
export async function planDownload(
  missing: Descriptor[],
  { store, installed }: { store: LocalStore; installed: Manifest<ImageManifest> | undefined },
  deltas: DeltaSource | undefined,
): Promise<Download> {
  const offers = (installed && (await deltas?.offers(installed.digest))) ?? [];
  const download: Download = { routes: [], whole: [], bytes: 0 };
  for (const blob of missing) {
    const best = await cheapestRoute(blob, offers, installed?.body.layers ?? [], store);
    const wholeBytes = await bytesLeft(store, [blob]);
    const chosen = best && (deltas?.replacesLayers || best.bytes < wholeBytes) ? best : undefined;
    if (chosen) download.routes.push(chosen.route);
    else download.whole.push(blob);
    download.bytes += chosen?.bytes ?? wholeBytes;
  }
  return download;
}

/** Puts all of a download into the store. Returns its bytes, with those of the whole layer where a delta failed. */
export async function fetchDownload(
  download: Download,
  { source, store, deltas }: { source: ReadableStore; store: LocalStore; deltas: DeltaSource | undefined },
  context: Context,
): Promise<number> {
  await copyBlobs(source, store, download.whole, context);
  if (download.routes.length === 0) return download.bytes;
  // Loaded late, so that an upgrade without deltas does not pay for zstd and the packer.
  const { followRoutes } = await import('./receive.ts');
  const failed = await followRoutes(download.routes, source, store, context);
  for (const one of failed) deltas?.onFailure(one);
  const layers = failed.map(({ layer }) => layer);
  const more = await bytesLeft(store, layers);
  await copyBlobs(source, store, layers, context);
  return download.bytes + more;
}
