// What installing a release would change, and whether its order allows it.

import { bytesLeft, type DeltaSource, type Download, planDownload } from '../delta/download.ts';
import type { EngineKind } from '../engine/engine.ts';
import type { Digest } from '../io/digest.ts';
import { blobsOf, type Descriptor, totalSize } from '../oci/manifest.ts';
import { formatPlatform } from '../oci/platform.ts';
import { markAfter, objectionTo, orderAgainst, rollbackRefused } from '../trust/verify/succession.ts';
import { engineToUse } from './engine-copy.ts';
import { LocalStore } from './local-store.ts';
import { contenderOf, markFields, readMark } from './mark.ts';
import { chainOf, evidenceListing, imageAt, type ReleaseImage, smallBlobsOf } from './release-image.ts';
import { manifestOf, readRemovedState, readState, type State } from './state.ts';
import type { Target } from './target.ts';

export interface PlanOptions {
  /** Accept a release that is older than one installed before. The mark is not lowered. */
  force?: boolean;
  /** Store the evidence and leave the layers where they are. */
  evidenceOnly?: boolean;
  /** Hash every stored layer again, and replace one that is damaged. */
  full?: boolean;
  /** The hint for the error that refuses an older release. */
  rollbackHint?: string;
  deltas?: DeltaSource;
}

export interface Plan {
  candidate: ReleaseImage;
  before: State | undefined;
  after: State;
  engine: EngineKind | undefined;
  store: LocalStore;
  /** The config and layers that the store lacks, or holds damaged. */
  missing: Descriptor[];
  /** Their size, less what an earlier run has fetched of them. */
  bytesToStore: number;
  download: Download;
  /** Fewer than `bytesToStore` where there are deltas. */
  bytesToFetch: number;
  isSameImage: boolean;
  /** The installed image is this one, and nothing of it needs repair. */
  isUpToDate: boolean;
}

/** Calls `reserve` with the release's blobs before it looks at the store, so that garbage collection removes none. */
export async function planInstall(
  candidate: ReleaseImage,
  target: Target,
  { force, evidenceOnly, full, rollbackHint, deltas }: PlanOptions,
  reserve?: (blobs: Digest[]) => Promise<void>,
): Promise<Plan> {
  const { release, image } = candidate;
  const { name, folder, context } = target;
  const before = await readState(folder);
  const isSameImage = before !== undefined && manifestOf(before.chain) === image.manifest.digest;
  const contender = contenderOf(candidate);
  const marked = before ?? (await readRemovedState(folder));
  const mark = marked && (await readMark(marked, target, candidate));
  const objection = objectionTo(contender, mark);
  if (objection && !force) throw rollbackRefused(`${name}@${release.digest}`, objection, rollbackHint);

  const engine = await engineToUse(before?.engine, context);
  const imageBlobs = blobsOf(image.manifest);
  const smallBlobs = smallBlobsOf(candidate).map(({ descriptor }) => descriptor);
  const after: State = {
    name,
    ...markFields(markAfter(contender, mark)),
    chain: chainOf(image),
    order: orderAgainst(contender, mark),
    platform: formatPlatform(image.platform),
    evidence: evidenceListing(candidate),
    blobs: [...new Set([...imageBlobs, ...smallBlobs].map((blob) => blob.digest))].sort(),
    hasLayers: !evidenceOnly || (isSameImage && before.hasLayers),
    size: totalSize(imageBlobs),
    engine: engine ?? 'none',
    installedAt: isSameImage ? before.installedAt : new Date().toISOString(),
  };
  await reserve?.(after.blobs);
  const store = await LocalStore.open(folder, { full }, context);
  const missing = await store.lacking(evidenceOnly ? [image.manifest.body.config] : imageBlobs);
  const bytesToStore = await bytesLeft(store, missing);
  const mayUseDeltas = deltas && before?.hasLayers && missing.length > 0;
  const installed = mayUseDeltas ? await imageAt(store, before.chain).catch(() => undefined) : undefined;
  const download = await planDownload(missing, { store, installed: installed?.manifest }, deltas);
  if (download.routes.length > 0)
    await reserve?.([...after.blobs, ...download.routes.map(({ delta }) => delta.digest)]);
  const damaged = await store.lacking(smallBlobs.filter(({ digest }) => before?.blobs.includes(digest)));
  const isUpToDate = isSameImage && missing.length + damaged.length === 0;
  const sizes = { bytesToStore, bytesToFetch: download.bytes };
  return { candidate, before, after, engine, store, missing, download, ...sizes, isSameImage, isUpToDate };
}
