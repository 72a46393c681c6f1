// The lock and the SBOMs travel with an image as referrers of its index. No signature covers them.
import type { Digest } from '../io/digest.ts';
import {
  type Annotations,
  describeManifest,
  EMPTY_CONFIG,
  isImage,
  type Manifest,
  MEDIA_TYPES,
  makeManifest,
} from '../oci/manifest.ts';
import { readReferrers } from '../oci/referrers.ts';
import { putBytes, type ReadableStore, readSmallBlob, type Store } from '../oci/store.ts';

export const LOCK_TYPE = 'application/vnd.sandseal.lock.v1+json';
export const SBOM_TYPE = 'application/vnd.cyclonedx+json';
const MAX_ATTACHMENT_BYTES = 32 * 1024 * 1024;

export interface Attachment {
  type: string;
  /** A file name, for tools that save it. */
  title: string;
  bytes: Uint8Array;
  annotations?: Annotations | undefined;
}

const TITLE = 'org.opencontainers.image.title';

export async function attach(store: Store, subject: Manifest, { type, title, bytes, annotations }: Attachment) {
  const referrer = makeManifest({
    schemaVersion: 2,
    mediaType: MEDIA_TYPES.manifest,
    artifactType: type,
    config: await putBytes(store, MEDIA_TYPES.empty, EMPTY_CONFIG),
    layers: [{ ...(await putBytes(store, type, bytes)), annotations: { [TITLE]: title } }],
    subject: describeManifest(subject),
    annotations,
  });
  await store.putManifest(referrer);
}

/** Anyone who can write to the store can add an attachment, so its content is untrusted. */
export async function* readAttachments(
  store: ReadableStore,
  subject: Digest,
  type: string,
): AsyncGenerator<Attachment> {
  for await (const referrer of readReferrers(store, subject, type)) {
    const [layer] = isImage(referrer) ? referrer.body.layers : [];
    if (!layer) continue;
    const bytes = await readSmallBlob(store, layer, MAX_ATTACHMENT_BYTES);
    yield { type, title: layer.annotations?.[TITLE] ?? '', bytes, annotations: referrer.body.annotations };
  }
}
