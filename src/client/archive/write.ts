import type { Digest } from '../../io/digest.ts';
import { sortedJson } from '../../io/json.ts';
import { CONTENTS_FILE } from '../../oci/archive-reader.ts';
import { type ArchiveMember, fileMember } from '../../oci/archive-writer.ts';
import { blobPath } from '../../oci/layout-reader.ts';
import { describeManifest, MEDIA_TYPES } from '../../oci/manifest.ts';
import { chainOf, evidenceListing, type ReleaseImage, smallBlobsOf } from '../release-image.ts';
import { ARCHIVE_VERSION, type Contents, derivedListings } from './format.ts';

export function contentsOf(name: string, signed: ReleaseImage, since: Digest | undefined): Contents {
  return {
    version: ARCHIVE_VERSION,
    name,
    chain: chainOf(signed.image),
    since,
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
