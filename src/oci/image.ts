import * as v from 'valibot';
import { invalid, refused, unavailable } from '../io/errors.ts';
import { parseJson } from '../io/json.ts';
import { validate } from '../io/validate.ts';
import {
  type Descriptor,
  DigestSchema,
  type ImageIndex,
  type ImageManifest,
  isImage,
  isIndex,
  MANIFEST_TYPES,
  type Manifest,
} from './manifest.ts';
import { formatPlatform, type Platform, platformDistance } from './platform.ts';
import { formatReference, type Reference } from './reference.ts';
import { type ReadableStore, readManifest, readSmallBlob } from './store.ts';

const MAX_INDEX_DEPTH = 4;
const MAX_MANIFESTS_PER_IMAGE = 256;

const ConfigSchema = v.looseObject({
  os: v.string(),
  architecture: v.string(),
  variant: v.optional(v.string()),
  rootfs: v.looseObject({ diff_ids: v.nullish(v.array(DigestSchema), () => []) }),
});

export type ImageConfig = v.InferOutput<typeof ConfigSchema>;

/** One runnable image, with the chain of digests that leads to it. */
export interface PlatformImage {
  /** The indexes above the manifest, outermost first. */
  parents: Manifest<ImageIndex>[];
  manifest: Manifest<ImageManifest>;
  config: ImageConfig;
  platform: Platform;
}

export function parseConfig(bytes: Uint8Array, source: string): ImageConfig {
  return validate(ConfigSchema, parseJson(bytes, source), source);
}

/** Turns a reference into a manifest, once. Everything after that goes by its digest. */
export async function resolveManifest(store: ReadableStore, reference: Reference): Promise<Manifest> {
  const wanted = reference.digest ?? reference.tag;
  const manifest = await (wanted ? store.getManifest(wanted) : store.defaultManifest());
  if (manifest) return manifest;
  const fail = reference.kind === 'registry' ? unavailable : invalid;
  throw fail('IMAGE_NOT_FOUND', `there is no image ${formatReference(reference)}`, {
    hint: `List what is there with \`sandseal image list-remote-tags ${store.location}\`.`,
  });
}

/** Counts the manifests of one walk, since a few nested indexes can name billions. */
export function walkLimit(root: Manifest): (depth: number) => void {
  let seen = 0;
  return (depth) => {
    if (depth > MAX_INDEX_DEPTH || ++seen > MAX_MANIFESTS_PER_IMAGE) {
      const limits = `${MAX_MANIFESTS_PER_IMAGE} manifests in ${MAX_INDEX_DEPTH} levels`;
      throw invalid('TOO_LARGE', `the index ${root.digest} is past the limit of ${limits}`);
    }
  };
}

/** Reads an entry of an index at or below `root`. Undefined only if `root` is partial and the store lacks the entry. */
export async function readBelow(
  store: ReadableStore,
  root: Manifest,
  entry: Descriptor,
): Promise<Manifest | undefined> {
  if (root.isPartial && !(await store.hasBlob(entry))) return undefined;
  return readManifest(store, entry);
}

/** BuildKit files its attestations in the index as `unknown/unknown`. */
const isRunnable = (entry: Descriptor) => MANIFEST_TYPES.includes(entry.mediaType) && entry.platform?.os !== 'unknown';

/** The images below `root`. An index entry that `consider` turns down is not read, so it need not be in the store. */
export async function platformImages(
  store: ReadableStore,
  root: Manifest,
  consider: (platform: Platform) => boolean = () => true,
): Promise<PlatformImage[]> {
  const count = walkLimit(root);
  const images: PlatformImage[] = [];
  const visit = async (manifest: Manifest, parents: Manifest<ImageIndex>[], listed?: Platform) => {
    if (isIndex(manifest)) {
      for (const entry of manifest.body.manifests.filter(isRunnable)) {
        if (entry.platform && !consider(entry.platform)) continue;
        count(parents.length + 1);
        const below = await readBelow(store, root, entry);
        if (below) await visit(below, [...parents, manifest], entry.platform);
      }
    } else if (isImage(manifest)) {
      const { config: blob } = manifest.body;
      const config = parseConfig(await readSmallBlob(store, blob), `config ${blob.digest} of ${store.location}`);
      const variant = config.variant ?? listed?.variant;
      const platform = { os: config.os, architecture: config.architecture, ...(variant && { variant }) };
      if (consider(platform)) images.push({ parents, manifest, config, platform });
    }
  };
  await visit(root, []);
  return images;
}

/** The image below `root` that suits `wanted` best. The platform in its own config must suit, not only the index's. */
export async function selectPlatform(store: ReadableStore, root: Manifest, wanted: Platform): Promise<PlatformImage> {
  let offered = new Set<string>();
  const suits = (platform: Platform) => {
    offered.add(formatPlatform(platform));
    return platformDistance(wanted, platform) !== undefined;
  };
  const distance = (image: PlatformImage) => platformDistance(wanted, image.platform) ?? 0;
  const [best] = (await platformImages(store, root, suits)).sort((a, b) => distance(a) - distance(b));
  if (best) return best;
  if (root.isPartial) offered = new Set((await platformImages(store, root)).map((one) => formatPlatform(one.platform)));
  const has = [...offered].slice(0, 20).join(', ') || 'no platform';
  throw refused('WRONG_PLATFORM', `the image ${root.digest} is for ${has}, not for ${formatPlatform(wanted)}`, {
    hint: 'Use an image that was built for this architecture.',
  });
}
