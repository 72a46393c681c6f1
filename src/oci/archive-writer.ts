import type { Bytes } from '../io/streams.ts';
import type { TarHeader } from '../io/tar/entry.ts';
import { type TarInput, writeTar } from '../io/tar/write.ts';
import { blobPath, LAYOUT_MARKER, REF_NAME } from './layout-reader.ts';
import {
  blobsOf,
  type Descriptor,
  describeManifest,
  type ImageManifest,
  type Manifest,
  makeIndex,
} from './manifest.ts';
import { type ReadableStore, readBlob } from './store.ts';

/** A file of an image archive. */
export interface ArchiveMember {
  name: string;
  size: number;
  open(): Bytes;
}

export function fileMember(name: string, content: string | Uint8Array): ArchiveMember {
  const bytes = typeof content === 'string' ? Buffer.from(content) : content;
  return { name, size: bytes.length, open: () => [bytes] };
}

export function manifestMember(manifest: Manifest): ArchiveMember {
  return fileMember(blobPath(manifest.digest), manifest.bytes);
}

/** Hashed on its way into the archive. */
export function blobMember(store: ReadableStore, blob: Descriptor): ArchiveMember {
  return { name: blobPath(blob.digest), size: blob.size, open: () => readBlob(store, blob) };
}

/** The `manifest.json` that `docker load` reads. */
export function dockerManifestMember({ body }: Manifest<ImageManifest>, repoTag?: string): ArchiveMember {
  const Layers = body.layers.map((layer) => blobPath(layer.digest));
  const saved = { Config: blobPath(body.config.digest), RepoTags: repoTag ? [repoTag] : null, Layers };
  return fileMember('manifest.json', JSON.stringify([saved]));
}

/** A tar of an OCI layout: the same bytes for the same members. Names start with `./`, which Dangerzone needs. */
export function writeArchive(members: ArchiveMember[], prefix = './'): AsyncGenerator<Uint8Array> {
  const unique = new Map([fileMember('oci-layout', LAYOUT_MARKER), ...members].map((member) => [member.name, member]));
  const header = (name: string, type: 'file' | 'directory', size = 0): TarHeader => {
    return { path: prefix + name, type, size, mode: type === 'file' ? 0o644 : 0o755, uid: 0, gid: 0, mtime: 0 };
  };
  function* entries(): Generator<TarInput> {
    for (const folder of ['blobs/', 'blobs/sha256/']) yield { header: header(folder, 'directory') };
    for (const member of unique.values())
      yield { header: header(member.name, 'file', member.size), body: member.open() };
  }
  return writeTar(entries());
}

/** One image as both `podman load` and `docker load` take it, under the name `repoTag` if there is one. */
export function engineArchive(
  store: ReadableStore,
  image: Manifest<ImageManifest>,
  repoTag?: string,
): AsyncGenerator<Uint8Array> {
  const annotations = repoTag ? { [REF_NAME]: repoTag, 'io.containerd.image.name': repoTag } : undefined;
  const members = [
    fileMember('index.json', makeIndex([{ ...describeManifest(image), annotations }]).bytes),
    dockerManifestMember(image, repoTag),
    manifestMember(image),
    ...blobsOf(image).map((blob) => blobMember(store, blob)),
  ];
  return writeArchive(members, '');
}
