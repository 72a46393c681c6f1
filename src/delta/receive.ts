// The client's side: fetches deltas, and puts the layers that they give into its store.
import { dirname, join } from 'node:path';
import type { Context } from '../io/context.ts';
import { hexOf } from '../io/digest.ts';
import { streamFile, withScratchDir, writeFileAtomic } from '../io/files.ts';
import { copyBlobs } from '../oci/copy.ts';
import type { FolderStore } from '../oci/folder-store.ts';
import type { Descriptor } from '../oci/manifest.ts';
import type { ReadableStore } from '../oci/store.ts';
import { rebuildLayer, repacker } from './rebuild.ts';
import { type PlainTar, PlainTars } from './tar-files.ts';

/** A way to get a layer. The store holds the sources, and the digest of `layer` is signed. */
export interface Route {
  layer: Descriptor;
  delta: Descriptor;
  sources: Descriptor[];
}

export interface FailedRoute extends Route {
  error: unknown;
}

/** Two at a time and in order, so that the first layers are rebuilt while the later deltas arrive. */
function startDownloads(routes: Route[], source: ReadableStore, store: FolderStore, context: Context) {
  const lanes: Promise<unknown>[] = [];
  return routes.map(({ delta }, index) => {
    const download = Promise.resolve(lanes[index % 2]).then(() => copyBlobs(source, store, [delta], context));
    lanes[index % 2] = download.catch(() => {});
    return download;
  });
}

/** Returns the routes that failed, for whatever reason. Their layers are not in the store. */
export async function followRoutes(
  unsorted: Route[],
  source: ReadableStore,
  store: FolderStore,
  context: Context,
): Promise<FailedRoute[]> {
  const routes = unsorted.toSorted((a, b) => a.delta.size - b.delta.size);
  const [first] = routes;
  if (!first) return [];
  // The name has a layer's hash, so if this run is killed, garbage collection removes the folder once that layer is no
  // longer pending.
  const parent = join(dirname(store.blobFile(first.layer.digest)), `${hexOf(first.layer.digest)}.deltas`);
  return withScratchDir(parent, async (scratch) => {
    const [tars, pool] = [new PlainTars(scratch, { isHashed: false }, context), repacker()];
    const downloads = startDownloads(routes, source, store, context);
    const rebuild = async ({ layer, delta, sources: layers }: Route) => {
      const sources: PlainTar[] = [];
      for (const old of layers) sources.push(await tars.of(store, old));
      const file = join(scratch, 'layer');
      const bytes = rebuildLayer({ layer, sources, delta: streamFile(store.blobFile(delta.digest)) }, pool, context);
      // Not straight into the store, where a bad delta would spoil a download of the layer that has begun.
      await writeFileAtomic(file, bytes, { durable: false });
      await store.putBlob(layer, (offset) => streamFile(file, offset));
    };
    const failed: FailedRoute[] = [];
    try {
      for (const [index, route] of routes.entries()) {
        await downloads[index]?.then(() => rebuild(route)).catch((error) => failed.push({ ...route, error }));
        context.signal?.throwIfAborted();
      }
    } finally {
      await Promise.allSettled(downloads);
      tars.close();
      await pool.close();
    }
    return failed;
  });
}
