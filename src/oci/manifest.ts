import * as v from 'valibot';
import { type Digest, digestOf, isDigest } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';
import { isRecord, parseJson } from '../io/json.ts';
import { validate, WholeNumber } from '../io/validate.ts';
import type { Platform } from './platform.ts';

export const MAX_MANIFEST_BYTES = 4 * 1024 * 1024;
const MAX_DESCRIPTORS = 10_000;

export const MEDIA_TYPES = {
  index: 'application/vnd.oci.image.index.v1+json',
  manifest: 'application/vnd.oci.image.manifest.v1+json',
  config: 'application/vnd.oci.image.config.v1+json',
  layer: 'application/vnd.oci.image.layer.v1.tar',
  gzipLayer: 'application/vnd.oci.image.layer.v1.tar+gzip',
  zstdLayer: 'application/vnd.oci.image.layer.v1.tar+zstd',
  empty: 'application/vnd.oci.empty.v1+json',
  dockerIndex: 'application/vnd.docker.distribution.manifest.list.v2+json',
  dockerManifest: 'application/vnd.docker.distribution.manifest.v2+json',
  dockerConfig: 'application/vnd.docker.container.image.v1+json',
  dockerLayer: 'application/vnd.docker.image.rootfs.diff.tar',
  dockerGzipLayer: 'application/vnd.docker.image.rootfs.diff.tar.gzip',
} as const;

/** The config of a manifest that is not an image. */
export const EMPTY_CONFIG = Buffer.from('{}');

const INDEX_TYPES: string[] = [MEDIA_TYPES.index, MEDIA_TYPES.dockerIndex];
export const MANIFEST_TYPES: string[] = [...INDEX_TYPES, MEDIA_TYPES.manifest, MEDIA_TYPES.dockerManifest];

export type Annotations = Record<string, string>;

export interface Descriptor {
  mediaType: string;
  digest: Digest;
  size: number;
  annotations?: Annotations | undefined;
  artifactType?: string | undefined;
  platform?: Platform | undefined;
}

interface Common {
  schemaVersion: 2;
  mediaType?: string | undefined;
  artifactType?: string | undefined;
  subject?: Descriptor | undefined;
  annotations?: Annotations | undefined;
}

export interface ImageManifest extends Common {
  config: Descriptor;
  layers: Descriptor[];
}

export interface ImageIndex extends Common {
  manifests: Descriptor[];
}

/** A manifest or an index: its exact bytes, their digest, and what they say. */
export interface Manifest<Body = ImageManifest | ImageIndex> {
  digest: Digest;
  mediaType: string;
  bytes: Uint8Array;
  body: Body;
  /** The `index.json` entry that it was found by. It carries the image's name, which no digest covers. */
  listedAs?: Descriptor;
  /** An index that its store holds with only some of its platforms. A walk passes over the others. */
  isPartial?: boolean;
  /** For the index of a release archive: the image below it that an engine loads from that file. */
  loadsAs?: Manifest;
}

export const DigestSchema = v.custom<Digest>(isDigest, 'must be sha256: and 64 hex digits');
// Go writes an empty map or list as null.
const AnnotationsSchema = v.pipe(
  v.nullish(v.record(v.string(), v.string())),
  v.transform((annotations) => annotations ?? undefined),
);

export const DescriptorSchema: v.GenericSchema<unknown, Descriptor> = v.looseObject({
  mediaType: v.string(),
  digest: DigestSchema,
  size: WholeNumber,
  annotations: v.optional(AnnotationsSchema),
  artifactType: v.optional(v.string()),
  platform: v.optional(v.looseObject({ os: v.string(), architecture: v.string(), variant: v.optional(v.string()) })),
});

const descriptors = v.nullable(v.pipe(v.array(DescriptorSchema), v.maxLength(MAX_DESCRIPTORS)), () => []);
const common = {
  schemaVersion: v.literal(2),
  mediaType: v.optional(v.picklist(MANIFEST_TYPES)),
  artifactType: v.optional(v.string()),
  subject: v.optional(DescriptorSchema),
  annotations: v.optional(AnnotationsSchema),
};
const ManifestSchema = v.looseObject({ ...common, config: DescriptorSchema, layers: descriptors });
const IndexSchema = v.looseObject({ ...common, manifests: descriptors });

/** The kind comes from the bytes alone, never from a header that the digest does not cover. */
export function parseManifest(bytes: Uint8Array, source: string): Manifest {
  const json = parseJson(bytes, source);
  const listsManifests = isRecord(json) && 'manifests' in json;
  const body = listsManifests ? validate(IndexSchema, json, source) : validate(ManifestSchema, json, source);
  const mediaType = body.mediaType ?? (listsManifests ? MEDIA_TYPES.index : MEDIA_TYPES.manifest);
  if (
    INDEX_TYPES.includes(mediaType) !== listsManifests ||
    (listsManifests && ('layers' in body || 'config' in body))
  ) {
    throw invalid('BAD_MANIFEST', `${source} could be read both as an index and as an image`);
  }
  return { digest: digestOf(bytes), mediaType, bytes, body };
}

export function isIndex(manifest: Manifest): manifest is Manifest<ImageIndex> {
  return INDEX_TYPES.includes(manifest.mediaType);
}

export function isImage(manifest: Manifest): manifest is Manifest<ImageManifest> {
  return !INDEX_TYPES.includes(manifest.mediaType);
}

/** Serializes in the order that the fields were given. */
export function makeManifest<Body extends (ImageManifest | ImageIndex) & { mediaType: string }>(
  body: Body,
): Manifest<Body> {
  const bytes = Buffer.from(JSON.stringify(body));
  return { digest: digestOf(bytes), mediaType: body.mediaType, bytes, body };
}

export function makeIndex(manifests: Descriptor[]): Manifest<ImageIndex> {
  return makeManifest({ schemaVersion: 2, mediaType: MEDIA_TYPES.index, manifests });
}

export function describeManifest({ mediaType, digest, bytes }: Manifest): Descriptor {
  return { mediaType, digest, size: bytes.length };
}

export function describeBlob(mediaType: string, bytes: Uint8Array): Descriptor {
  return { mediaType, digest: digestOf(bytes), size: bytes.length };
}

/** The config and the layers, each once. */
export function blobsOf({ body }: Manifest<ImageManifest>): Descriptor[] {
  return [...new Map([body.config, ...body.layers].map((blob) => [blob.digest, blob])).values()];
}

export const totalSize = (blobs: readonly { size: number }[]) => blobs.reduce((sum, blob) => sum + blob.size, 0);
