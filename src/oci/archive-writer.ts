import type { Bytes } from '../io/streams.ts';
import { BLOCK_BYTES, paddingFor, type TarHeader } from '../io/tar/entry.ts';
import { type TarInput, writeTar } from '../io/tar/write.ts';
import { blobPath, IMAGE_NAME, LAYOUT_MARKER, REF_NAME } from './layout-reader.ts';
import {
  type Annotations,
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

/** The size of the tar that `writeArchive` makes of these members, if no two have one name. */
export function archiveSize(members: ArchiveMember[]): number {
  const framed = members.reduce((sum, { size }) => sum + BLOCK_BYTES + size + paddingFor(size), 0);
  // Two folders, the layout marker with its header, and the end mark.
  return framed + 6 * BLOCK_BYTES;
}

/** The annotations by which podman and containerd name the image that they load. */
export function engineNames(repoTag: string): Annotations {
  return { [REF_NAME]: repoTag, [IMAGE_NAME]: repoTag };
}

/**
 * One image as both `podman load` and `docker load` take it, under the name `repoTag` if there is one. The layers in
 * `held` are left out: an engine does not look for those that it has.
 */
export function engineArchive(
  store: ReadableStore,
  image: Manifest<ImageManifest>,
  repoTag?: string,
  held: Descriptor[] = [],
): AsyncGenerator<Uint8Array> {
  const annotations = repoTag ? engineNames(repoTag) : undefined;
  const members = [
    fileMember('index.json', makeIndex([{ ...describeManifest(image), annotations }]).bytes),
    dockerManifestMember(image, repoTag),
    manifestMember(image),
    ...blobsWithout(image, held).map((blob) => blobMember(store, blob)),
  ];
  return writeArchive(members, '');
}

export function blobsWithout(image: Manifest<ImageManifest>, layers: Descriptor[]): Descriptor[] {
  const omitted = new Set(layers.map((layer) => layer.digest));
  return blobsOf(image).filter((blob) => !omitted.has(blob.digest));
}
