import type { Context } from '../../io/context.ts';
import { mapParallel } from '../../io/parallel.ts';
import { manifestTree, PARALLEL_TRANSFERS } from '../../oci/copy.ts';
import { resolveManifest } from '../../oci/image.ts';
import { blobsOf, isImage, type Manifest } from '../../oci/manifest.ts';
import { readStore } from '../../oci/open.ts';
import { type ReadableStore, readBlob } from '../../oci/store.ts';
import type { ImageOptions } from '../config/options.ts';
import { referenceOf, resolveImage } from '../config/resolve.ts';
import { type Verdict, verifyRelease } from './release.ts';
import { requireNotHeldBack, underServedRoster } from './roster/current.ts';
import { loadSigners } from './signers.ts';

export interface VerifyResult extends Verdict {
  /** How many blobs were hashed. None in a registry, where whoever downloads them does that. */
  blobsChecked: number;
}

async function hashBlobs(store: ReadableStore, root: Manifest, context: Context): Promise<number> {
  const named = (await manifestTree(store, root)).filter(isImage).flatMap(blobsOf);
  const blobs = [...new Map(named.map((blob) => [`${blob.digest} ${blob.size}`, blob])).values()];
  await mapParallel(blobs, PARALLEL_TRANSFERS, async (blob) => {
    for await (const _chunk of readBlob(store, blob)) context.signal?.throwIfAborted();
  });
  return blobs.length;
}

/** Checks an image's signatures and, in a folder or an archive, every byte of it. It installs nothing. */
export async function verifyImage(options: ImageOptions, given: Context = {}): Promise<VerifyResult> {
  const image = await resolveImage(options, given);
  const { context } = image;
  // Bad keys are reported before anything is fetched. A roster's keys are known only once it is.
  const asked = { allowUnnamed: true, ...image.trust };
  const listed = await loadSigners(asked, context);
  const reference = referenceOf(image);
  return readStore(reference, context, async (store) => {
    const { trust } = await underServedRoster({ trust: asked, context }, store, { keep: 'if-possible' });
    const root = await resolveManifest(store, reference);
    const release = await verifyRelease(store, root, trust, context, listed.roster ? undefined : listed);
    requireNotHeldBack(release, reference, trust);
    const { root: _root, evidence: _evidence, threshold: _threshold, roster: _roster, ...verdict } = release;
    return { ...verdict, blobsChecked: reference.kind === 'registry' ? 0 : await hashBlobs(store, root, context) };
  });
}
