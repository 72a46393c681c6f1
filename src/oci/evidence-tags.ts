// Where signatures, attestations and referrers of a digest are kept as plain tags.

import { type Digest, hexOf } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';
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

/** The annotation in which a bundle's manifest repeats its predicate type, and the type that means a signature. */
export const PREDICATE_HINT = 'dev.sigstore.bundle.predicateType';
export const SIGN_PREDICATE = 'https://sigstore.dev/cosign/sign/v1';

/** cosign's classic tag with a suffix; without one, the fallback tag of the referrers API. */
export function evidenceTag(subject: Digest, suffix?: (typeof EVIDENCE_SUFFIXES)[number]): string {
  return `sha256-${hexOf(subject)}${suffix ? `.${suffix}` : ''}`;
}

export const ROSTER_TAG = 'sandseal-roster';

export function isEvidenceTag(tag: string): boolean {
  return tag === ROSTER_TAG || /^sha256-[0-9a-f]{64}(\.[a-z]+)?$/.test(tag);
}

/** A classic cosign manifest, and the config blob that lists its layers. */
export function classicManifest(layers: Descriptor[]): { manifest: Manifest<ImageManifest>; config: Buffer } {
  const rootfs = { type: 'layers', diff_ids: layers.map((layer) => layer.digest) };
  const config = Buffer.from(JSON.stringify({ architecture: '', os: '', rootfs, config: {} }));
  const body = { mediaType: MEDIA_TYPES.manifest, config: describeBlob(MEDIA_TYPES.config, config), layers };
  return { manifest: makeManifest({ schemaVersion: 2, ...body }), config };
}

export const tagInTheWay = (store: ReadableStore, tag: string) =>
  invalid('BAD_MANIFEST', `${store.location}:${tag} holds something other than evidence, and is not written over`, {
    hint: 'Look at it with `sandseal image get-manifest`, and delete the tag if it is of no use.',
  });

/**
 * The tag that lists referrers on a registry, such as GitLab's, that resolves the usual tag to the subject itself. Only
 * sandseal reads it.
 */
export const spareReferrersTag = (subject: Digest) => `${evidenceTag(subject)}.referrers`;

export async function referrersByTag(store: ReadableStore, subject: Digest): Promise<Descriptor[]> {
  const usual = await store.getManifest(evidenceTag(subject));
  const list = usual?.digest === subject ? await store.getManifest(spareReferrersTag(subject)) : usual;
  return list && isIndex(list) ? list.body.manifests : [];
}

/** Returns false when the referrer had to go under the spare tag. */
export async function addReferrerByTag(store: Store, referrer: Manifest, subject: Digest): Promise<boolean> {
  const artifactType = referrer.body.artifactType ?? (isImage(referrer) ? referrer.body.config.mediaType : undefined);
  const entry = { ...describeManifest(referrer), artifactType, annotations: referrer.body.annotations };
  let givesSubject = false;
  const addTo = (tag: string) =>
    store.updateTag(tag, async (current) => {
      givesSubject = current?.digest === subject;
      if (givesSubject) return undefined;
      if (current && !isIndex(current)) throw tagInTheWay(store, tag);
      const entries = current?.body.manifests ?? [];
      return entries.some(({ digest }) => digest === entry.digest) ? undefined : makeIndex([...entries, entry]);
    });
  await addTo(evidenceTag(subject));
  if (!givesSubject) return true;
  await addTo(spareReferrersTag(subject));
  if (givesSubject) throw tagInTheWay(store, spareReferrersTag(subject));
  return false;
}
