// Writes built images to where the user wants them, under one index.
import { type Context, step } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { refused } from '../io/errors.ts';
import { copyBlobs, copyWithEvidence } from '../oci/copy.ts';
import { resolveManifest } from '../oci/image.ts';
import {
  blobsOf,
  describeManifest,
  type ImageManifest,
  type Manifest,
  MEDIA_TYPES,
  makeManifest,
  totalSize,
} from '../oci/manifest.ts';
import { writeStore } from '../oci/open.ts';
import { parsePlatform } from '../oci/platform.ts';
import { DEFAULT_TAG, formatReference, locationOf, parseReference, type Reference } from '../oci/reference.ts';
import type { ReadableStore, Store } from '../oci/store.ts';
import { type Origin, originAnnotations } from './annotations.ts';
import { type Attachment, attach } from './attachments.ts';
import type { BuildCache } from './cache.ts';
import { defaultTag } from './git.ts';

export interface BuiltImage {
  platform: string;
  /** In the cache's store. */
  manifest: Manifest<ImageManifest>;
  packages: number;
  cached: boolean;
}

export interface BuildResult {
  /** The image's `name`. */
  name: string;
  /** Of the index. */
  digest: Digest;
  /** Where it was written, with its tag. */
  reference: string;
  tags: string[];
  /** The snapshot date. */
  date: string;
  /** Of all platforms' compressed layers and configs, in bytes. */
  size: number;
  platforms: { platform: string; digest: Digest; size: number; layers: number; packages: number }[];
  /** Whether every platform came whole from the build cache. */
  cached: boolean;
}

export interface Publication extends Origin {
  name: string;
  dir: string;
  output: Reference;
  images: BuiltImage[];
  attachments: Attachment[];
}

/** In a registry `latest` means "released", and only `publish` moves it. */
async function tagsFor(
  { output, dir, date }: Pick<Publication, 'output' | 'dir' | 'date'>,
  context: Context,
): Promise<string[]> {
  if (output.tag) return [output.tag];
  if (output.kind !== 'registry' && output.kind !== 'oci' && output.kind !== 'oci-archive') return [];
  const tag = await defaultTag(dir, date, context);
  return output.kind === 'oci' ? [tag, DEFAULT_TAG] : [tag];
}

function refuseOtherDigest(output: Reference, digest: Digest): void {
  if (output.digest && output.digest !== digest) {
    throw refused('DIGEST_MISMATCH', `the build gave ${digest}, not ${output.digest}`);
  }
}

async function setTags(store: Store, index: Manifest, tags: string[], context: Context): Promise<void> {
  context.signal?.throwIfAborted();
  for (const tag of tags.length > 0 ? tags : [DEFAULT_TAG]) await store.putManifest(index, tag);
}

const writtenTo = (output: Reference, tags: string[]) =>
  formatReference({ ...output, tag: tags[0], digest: undefined });

function summaryOf({ platform, manifest, packages }: BuiltImage): BuildResult['platforms'][number] {
  const size = totalSize(blobsOf(manifest));
  return { platform, digest: manifest.digest, size, layers: manifest.body.layers.length, packages };
}

/** Tags are set last, so a build that is cut short leaves no half image. */
export async function publishIndex(
  publication: Publication,
  cache: BuildCache,
  context: Context,
): Promise<BuildResult> {
  const { name, date, output, images, attachments } = publication;
  const index = makeManifest({
    schemaVersion: 2,
    mediaType: MEDIA_TYPES.index,
    manifests: images.map(({ manifest, platform }) => ({
      ...describeManifest(manifest),
      platform: parsePlatform(platform),
    })),
    annotations: originAnnotations(publication),
  });
  refuseOtherDigest(output, index.digest);
  const tags = await tagsFor(publication, context);
  step(context, `Writing to ${locationOf(output)}`);
  await writeStore(output, context, async (store) => {
    for (const { manifest } of images) {
      await copyBlobs(cache.store, store, blobsOf(manifest), context);
      await store.putManifest(manifest);
    }
    await store.putManifest(index);
    for (const attachment of attachments) await attach(store, index, attachment);
    await setTags(store, index, tags, context);
  });
  const platforms = images.map(summaryOf);
  return {
    name,
    digest: index.digest,
    reference: writtenTo(output, tags),
    tags,
    date,
    size: totalSize(platforms),
    platforms,
    cached: images.every(({ cached }) => cached),
  };
}

/** Writes an image that was built into `from` to its real output, as `publishIndex` would have. */
export async function republish(
  from: ReadableStore,
  built: BuildResult,
  { dir, output }: Pick<Publication, 'dir' | 'output'>,
  context: Context,
): Promise<BuildResult> {
  refuseOtherDigest(output, built.digest);
  const index = await resolveManifest(from, parseReference(built.reference));
  const tags = await tagsFor({ dir, output, date: built.date }, context);
  step(context, `Writing to ${locationOf(output)}`);
  await writeStore(output, context, async (store) => {
    await copyWithEvidence(from, store, index, undefined, context);
    await setTags(store, index, tags, context);
  });
  return { ...built, reference: writtenTo(output, tags), tags };
}
