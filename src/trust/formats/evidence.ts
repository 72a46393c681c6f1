import { sortedJson } from '../../io/json.ts';
import { compareText } from '../../io/text.ts';
import { classicManifest, evidenceTag } from '../../oci/evidence-tags.ts';
import {
  type Descriptor,
  describeBlob,
  describeManifest,
  EMPTY_CONFIG,
  type Manifest,
  MEDIA_TYPES,
  makeIndex,
} from '../../oci/manifest.ts';
import { type Attachment, bundleManifests, classicLayers } from './attachment.ts';

/**
 * The signatures and attestations that counted when a release was verified, as the manifests and blobs of a store. The
 * same signatures always give the same bytes.
 */
export interface Evidence {
  /** The `.sig` and `.att` manifests and the index of the bundles have a tag. The bundles' manifests have none. */
  manifests: { manifest: Manifest; tag?: string }[];
  /** Every blob that the manifests name, each once. */
  blobs: { descriptor: Descriptor; bytes: Uint8Array }[];
}

function sortedOnce<Item>(items: Item[], keyOf: (item: Item) => string): Item[] {
  const byKey = new Map(items.map((item) => [keyOf(item), item]));
  return [...byKey].sort(([a], [b]) => compareText(a, b)).map(([, item]) => item);
}

export function evidenceOf(subject: Manifest, counted: Attachment[]): Evidence {
  const attachments = sortedOnce(counted, ({ layer }) => sortedJson(layer));
  const blob = (mediaType: string, bytes: Uint8Array) => ({ descriptor: describeBlob(mediaType, bytes), bytes });
  const blobs = attachments.map(({ layer, bytes }) => blob(layer.mediaType, bytes));
  const manifests: Evidence['manifests'] = [];
  for (const [suffix, layers] of classicLayers(attachments)) {
    const { manifest, config } = classicManifest(layers);
    manifests.push({ manifest, tag: evidenceTag(subject.digest, suffix) });
    blobs.push(blob(MEDIA_TYPES.config, config));
  }
  const bundles = bundleManifests(describeManifest(subject), attachments);
  if (bundles.length > 0) {
    const listing = makeIndex(
      bundles.map((bundle) => {
        const { artifactType, annotations } = bundle.body;
        return { ...describeManifest(bundle), artifactType, annotations };
      }),
    );
    manifests.push(...bundles.map((manifest) => ({ manifest })), {
      manifest: listing,
      tag: evidenceTag(subject.digest),
    });
    blobs.push(blob(MEDIA_TYPES.empty, EMPTY_CONFIG));
  }
  return { manifests, blobs: sortedOnce(blobs, ({ descriptor }) => descriptor.digest) };
}
