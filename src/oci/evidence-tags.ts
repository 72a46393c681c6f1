// Where signatures, attestations and referrers of a digest are kept as plain tags.
import { type Digest, hexOf } from '../io/digest.ts';
import {
  type Descriptor,
  describeBlob,
  describeManifest,
  type ImageManifest,
  isImage,
  isIndex,
  type Manifest,
  MEDIA_TYPES,
  makeIndex,
  makeManifest,
} from './manifest.ts';
import type { ReadableStore, Store } from './store.ts';

export const EVIDENCE_SUFFIXES = ['sig', 'att', 'sbom'] as const;

/** cosign's classic tag with a suffix; without one, the fallback tag of the referrers API. */
export function evidenceTag(subject: Digest, suffix?: (typeof EVIDENCE_SUFFIXES)[number]): string {
  return `sha256-${hexOf(subject)}${suffix ? `.${suffix}` : ''}`;
}

export function isEvidenceTag(tag: string): boolean {
  return /^sha256-[0-9a-f]{64}(\.[a-z]+)?$/.test(tag);
}

/** A classic cosign manifest, and the config blob that lists its layers. */
export function classicManifest(layers: Descriptor[]): { manifest: Manifest<ImageManifest>; config: Buffer } {
  const rootfs = { type: 'layers', diff_ids: layers.map((layer) => layer.digest) };
  const config = Buffer.from(JSON.stringify({ architecture: '', os: '', rootfs, config: {} }));
  const body = { mediaType: MEDIA_TYPES.manifest, config: describeBlob(MEDIA_TYPES.config, config), layers };
  return { manifest: makeManifest({ schemaVersion: 2, ...body }), config };
}

const entriesOf = (manifest: Manifest | undefined) => (manifest && isIndex(manifest) ? manifest.body.manifests : []);

export async function referrersByTag(store: ReadableStore, subject: Digest): Promise<Descriptor[]> {
  return entriesOf(await store.getManifest(evidenceTag(subject)));
}

export async function addReferrerByTag(store: Store, referrer: Manifest, subject: Digest): Promise<void> {
  const artifactType = referrer.body.artifactType ?? (isImage(referrer) ? referrer.body.config.mediaType : undefined);
  const entry = { ...describeManifest(referrer), artifactType, annotations: referrer.body.annotations };
  await store.updateTag(evidenceTag(subject), async (current) => {
    const entries = entriesOf(current);
    return entries.some(({ digest }) => digest === entry.digest) ? undefined : makeIndex([...entries, entry]);
  });
}
