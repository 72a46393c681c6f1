// One signature or attestation in either format, and how it is kept beside an image.
import { mapParallel } from '../../io/parallel.ts';
import { addEvidenceLayers } from '../../oci/evidence-copy.ts';
import { evidenceTag, PREDICATE_HINT } from '../../oci/evidence-tags.ts';
import {
  type Descriptor,
  describeBlob,
  EMPTY_CONFIG,
  type ImageManifest,
  type Manifest,
  MEDIA_TYPES,
  makeManifest,
} from '../../oci/manifest.ts';
import { putBytes, type Store } from '../../oci/store.ts';
import { isBundleType, predicateTypeOf } from './bundle.ts';
import { PAYLOAD_TYPE } from './classic.ts';

export interface Attachment {
  /** Its media type tells a classic signature, a classic attestation and a bundle apart. */
  layer: Descriptor;
  bytes: Uint8Array;
}

export const FORMATS = ['classic', 'bundle'] as const;
export type Format = (typeof FORMATS)[number];

export function formatOf(layer: Descriptor): Format {
  return isBundleType(layer.mediaType) ? 'bundle' : 'classic';
}

/** The classic layers among `attachments`, by the suffix of the tag that holds them. */
export function classicLayers(attachments: Attachment[]): ['sig' | 'att', Descriptor[]][] {
  const layers = attachments.map(({ layer }) => layer).filter((layer) => formatOf(layer) === 'classic');
  const groups: ['sig' | 'att', Descriptor[]][] = [
    ['sig', layers.filter((layer) => layer.mediaType === PAYLOAD_TYPE)],
    ['att', layers.filter((layer) => layer.mediaType !== PAYLOAD_TYPE)],
  ];
  return groups.filter(([, group]) => group.length > 0);
}

/** A referrer for each bundle among `attachments`. It has no date, so the same bundle gives the same manifest. */
export function bundleManifests(subject: Descriptor, attachments: Attachment[]): Manifest<ImageManifest>[] {
  const bundles = attachments.filter(({ layer }) => formatOf(layer) === 'bundle');
  return bundles.map(({ layer, bytes }) =>
    makeManifest({
      schemaVersion: 2,
      mediaType: MEDIA_TYPES.manifest,
      artifactType: layer.mediaType,
      config: describeBlob(MEDIA_TYPES.empty, EMPTY_CONFIG),
      layers: [describeBlob(layer.mediaType, bytes)],
      subject,
      annotations: { 'dev.sigstore.bundle.content': 'dsse-envelope', [PREDICATE_HINT]: predicateTypeOf(bytes) },
    }),
  );
}

/** Adds signatures or attestations to an image, and keeps those that it has. */
export async function attach(store: Store, subject: Descriptor, attachments: Attachment[]): Promise<void> {
  for (const { layer, bytes } of attachments) await putBytes(store, layer.mediaType, bytes);
  const addClassic = async () => {
    for (const [suffix, layers] of classicLayers(attachments)) {
      await addEvidenceLayers(store, evidenceTag(subject.digest, suffix), layers);
    }
  };
  const addBundles = async () => {
    for (const manifest of bundleManifests(subject, attachments)) {
      await putBytes(store, MEDIA_TYPES.empty, EMPTY_CONFIG);
      await store.putManifest(manifest);
    }
  };
  await mapParallel([addClassic, addBundles], 2, (add) => add());
}
