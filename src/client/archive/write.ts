import type { MadeDelta } from '../../delta/between.ts';
import { describeOffer, type Offer } from '../../delta/offers.ts';
import type { Digest } from '../../io/digest.ts';
import { streamFile } from '../../io/files.ts';
import { sortedJson } from '../../io/json.ts';
import { CONTENTS_FILE } from '../../oci/archive-reader.ts';
import { type ArchiveMember, fileMember } from '../../oci/archive-writer.ts';
import { blobPath } from '../../oci/layout-reader.ts';
import { describeManifest, MEDIA_TYPES } from '../../oci/manifest.ts';
import { chainOf, evidenceListing, type ReleaseImage, smallBlobsOf } from '../release-image.ts';
import { ARCHIVE_VERSION, type Contents, derivedListings } from './format.ts';

export function contentsOf(
  name: string,
  signed: ReleaseImage,
  since: Digest | undefined,
  deltas: Offer[] = [],
): Contents {
  return {
    version: deltas.length > 0 ? ARCHIVE_VERSION : 1,
    name,
    chain: chainOf(signed.image),
    since,
    deltas: deltas.length > 0 ? deltas.map(describeOffer) : undefined,
    schemaVersion: 2,
    mediaType: MEDIA_TYPES.index,
    manifests: [...signed.image.parents.map(describeManifest), ...evidenceListing(signed)],
  };
}

/** All but the config and the layers, which follow these in the file. */
export function leadingMembers(contents: Contents, signed: ReleaseImage): ArchiveMember[] {
  return [
    fileMember(CONTENTS_FILE, sortedJson(contents)),
    ...derivedListings(contents, signed.image.manifest),
    ...smallBlobsOf(signed).map(({ descriptor, bytes }) => fileMember(blobPath(descriptor.digest), bytes)),
  ];
}

export function deltaMember({ blob, file }: MadeDelta): ArchiveMember {
  return { name: blobPath(blob.digest), size: blob.size, open: () => streamFile(file) };
}
