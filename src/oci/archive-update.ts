// An archive is changed by unpacking it into a folder, and packing that again.
import { isDigest } from '../io/digest.ts';
import { type ArchiveReader, CONTENTS_FILE, DANGERZONE_FILE } from './archive-reader.ts';
import { type ArchiveMember, blobMember, fileMember, manifestMember } from './archive-writer.ts';
import type { FolderStore } from './folder-store.ts';
import { blobsOf, isImage } from './manifest.ts';
import { readManifest } from './store.ts';
import { manifestTree } from './transfer.ts';

const REWRITTEN = /^(blobs\/sha256\/.*|index\.json|oci-layout)$/;

/** Every image stays, under the names that it had. */
export async function unpackArchive(archive: ArchiveReader, staged: FolderStore): Promise<void> {
  for (const [name, { size }] of archive.tar.members) {
    const digest = name.replace(/^blobs\/sha256\//, 'sha256:');
    if (!isDigest(digest)) continue;
    await staged.putBlob({ mediaType: '', digest, size }, (offset) => archive.tar.read(name, offset), archive);
  }
  await staged.writeListing(await archive.entries(), (await archive.readIndex())?.body);
}

/**
 * The members to keep beside the layout, such as Docker's `manifest.json`. A release archive's listings would be out of
 * date, so they are dropped and it becomes a plain OCI archive.
 */
export function otherMembers({ tar }: ArchiveReader): ArchiveMember[] {
  if (tar.members.has(CONTENTS_FILE) || tar.members.has(DANGERZONE_FILE)) return [];
  const kept = [...tar.members].filter(([name]) => !REWRITTEN.test(name));
  return kept.map(([name, { size }]) => ({ name, size, open: () => tar.read(name, 0) }));
}

/**
 * Everything that the folder's index.json leads to. Missing parts are skipped: an engine's `save` omits other
 * platforms.
 */
export async function packFolder(store: FolderStore): Promise<ArchiveMember[]> {
  const index = await store.readIndex();
  const members = index ? [fileMember('index.json', index.bytes)] : [];
  for (const entry of index?.body.manifests ?? []) {
    for (const manifest of await manifestTree(store, { ...(await readManifest(store, entry)), isPartial: true })) {
      members.push(manifestMember(manifest));
      for (const blob of isImage(manifest) ? blobsOf(manifest) : []) {
        if (await store.hasBlob(blob)) members.push(blobMember(store, blob));
      }
    }
  }
  return members;
}
