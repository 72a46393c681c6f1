// Follows the chain of manifests from a signed digest down to one platform's image.
import type { Digest } from '../io/digest.ts';
import { refused } from '../io/errors.ts';
import { type PlatformImage, platformImages, selectPlatform } from '../oci/image.ts';
import { withTag } from '../oci/layout-reader.ts';
import { type Descriptor, describeManifest, type ImageIndex, isIndex, type Manifest } from '../oci/manifest.ts';
import type { Platform } from '../oci/platform.ts';
import { missingBlob, type ReadableStore, readManifest } from '../oci/store.ts';
import type { Evidence } from '../trust/formats/evidence.ts';
import { type VerifiedRelease, verifyRelease } from '../trust/verify/release.ts';
import { requireNotRevoked } from '../trust/verify/roster/terms.ts';
import type { Chain } from './state.ts';
import type { Target } from './target.ts';

export interface ReleaseImage {
  release: VerifiedRelease;
  /** At or below `release.root`. */
  image: PlatformImage;
  /** The evidence to store with it: the release's own, and whatever `withCarriedEvidence` adds. */
  evidence: Evidence[];
}

export function chainOf({ parents, manifest }: PlatformImage): Chain {
  const [root = manifest, ...below] = [...parents, manifest];
  return [root.digest, ...below.map(({ digest }) => digest)];
}

const brokenChain = (problem: string) => refused('BROKEN_CHAIN', `the image is not the signed one: ${problem}`);

async function rootOf(store: ReadableStore, digest: Digest): Promise<Manifest> {
  const root = await store.getManifest(digest);
  if (!root) throw missingBlob(store, digest);
  return root;
}

/** Each link must be listed in the one before it. The other platforms' manifests need not be in the store. */
async function descend(store: ReadableStore, root: Manifest, links: Digest[]): Promise<PlatformImage> {
  const parents: Manifest<ImageIndex>[] = [];
  let manifest = root;
  let entry: Descriptor | undefined;
  for (const link of links) {
    entry = isIndex(manifest) ? manifest.body.manifests.find(({ digest }) => digest === link) : undefined;
    if (!entry || !isIndex(manifest)) throw brokenChain(`${manifest.digest} does not list ${link}`);
    parents.push(manifest);
    manifest = await readManifest(store, entry);
  }
  const [image] = isIndex(manifest) ? [] : await platformImages(store, manifest);
  if (!image) throw brokenChain(`${manifest.digest} is an index`);
  const variant = image.platform.variant ?? entry?.platform?.variant;
  return { ...image, parents, platform: { ...image.platform, ...(variant && { variant }) } };
}

/** Checks no signature. */
export async function imageAt(store: ReadableStore, [root, ...links]: Chain): Promise<PlatformImage> {
  return descend(store, await rootOf(store, root), links);
}

function imageOf(release: VerifiedRelease, image: PlatformImage): ReleaseImage {
  requireNotRevoked(chainOf(image), release.roster);
  return { release, image, evidence: [release.evidence] };
}

export async function verifyChain(
  store: ReadableStore,
  [root, ...links]: Chain,
  target: Target,
): Promise<ReleaseImage> {
  const release = await verifyRelease(store, await rootOf(store, root), target.trust, target.context);
  return imageOf(release, await descend(store, release.root, links));
}

export async function verifyForPlatform(
  store: ReadableStore,
  root: Manifest,
  platform: Platform,
  target: Target,
): Promise<ReleaseImage> {
  const release = await verifyRelease(store, root, target.trust, target.context);
  return imageOf(release, await selectPlatform(store, release.root, platform));
}

/** The tagged manifests of the evidence, as an index lists them. */
export function evidenceListing(signed: ReleaseImage): Descriptor[] {
  const manifests = signed.evidence.flatMap((evidence) => evidence.manifests);
  return manifests.flatMap(({ manifest, tag }) => (tag ? withTag(describeManifest(manifest), tag) : []));
}

/** The chain and the evidence, each blob once: all of a release but its config and layers. */
export function smallBlobsOf(signed: ReleaseImage): Evidence['blobs'] {
  const { evidence } = signed;
  const attached = evidence.flatMap(({ manifests }) => manifests.map(({ manifest }) => manifest));
  const manifests = [...signed.image.parents, signed.image.manifest, ...attached];
  const blobs = [
    ...manifests.map((manifest) => ({ descriptor: describeManifest(manifest), bytes: manifest.bytes })),
    ...evidence.flatMap(({ blobs }) => blobs),
  ];
  return [...new Map(blobs.map((blob) => [blob.descriptor.digest, blob])).values()];
}
