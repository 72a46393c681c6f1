// The four listings of a release archive. Three of them follow from sandseal.json and the image.

import * as v from 'valibot';
import { DANGERZONE_FILE } from '../../oci/archive-reader.ts';
import { type ArchiveMember, dockerManifestMember, engineNames, fileMember } from '../../oci/archive-writer.ts';
import { evidenceTag } from '../../oci/evidence-tags.ts';
import { COSIGN_KINDS, tagOf } from '../../oci/layout-reader.ts';
import {
  DescriptorSchema,
  DigestSchema,
  describeManifest,
  type ImageManifest,
  type Manifest,
  MEDIA_TYPES,
  makeIndex,
} from '../../oci/manifest.ts';
import { DEFAULT_TAG } from '../../oci/reference.ts';
import { ChainSchema } from '../state.ts';

/** Version 2 adds `deltas`. An archive without them says 1, so that older clients load it. */
export const ARCHIVE_VERSION = 2;

/** It is also an OCI index, so that whatever reads one finds the evidence. */
export const ContentsSchema = v.strictObject({
  version: v.picklist([1, ARCHIVE_VERSION]),
  name: v.string(),
  chain: ChainSchema,
  /** The release whose layers were left out. */
  since: v.optional(DigestSchema),
  /** Deltas that replace layers in the archive. They are applied to the layers of `since`. */
  deltas: v.optional(v.array(DescriptorSchema)),
  schemaVersion: v.literal(2),
  mediaType: v.literal(MEDIA_TYPES.index),
  /** The indexes above the image, then the evidence under the tags that it has in a registry. */
  manifests: v.array(DescriptorSchema),
});

export type Contents = v.InferOutput<typeof ContentsSchema>;

export function classicSignatures({ manifests }: Contents, image: Manifest) {
  return manifests.find((entry) => tagOf(entry) === evidenceTag(image.digest, 'sig'));
}

/** `index.json` for podman, `manifest.json` for Docker, and `dangerzone.json` for Dangerzone. */
export function derivedListings(contents: Contents, image: Manifest<ImageManifest>): ArchiveMember[] {
  const repoTag = `${contents.name}:${DEFAULT_TAG}`;
  const entry = { ...describeManifest(image), annotations: { kind: COSIGN_KINDS.image, ...engineNames(repoTag) } };
  const signatures = classicSignatures(contents, image);
  // Dangerzone counts an `imageIndex` entry as a second image, so the index is in sandseal.json alone.
  const saved = signatures ? [entry, { ...signatures, annotations: { kind: COSIGN_KINDS.sig } }] : [entry];
  return [
    fileMember('index.json', makeIndex([entry]).bytes),
    dockerManifestMember(image, repoTag),
    fileMember(DANGERZONE_FILE, makeIndex(saved).bytes),
  ];
}
