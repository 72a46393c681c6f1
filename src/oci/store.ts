import { type Digest, verifyStream } from '../io/digest.ts';
import { hasCode, refused, type SandsealError } from '../io/errors.ts';
import { type ByteSource, type Bytes, collect, sourceOf, tooLarge } from '../io/streams.ts';
import { type Descriptor, describeBlob, MAX_MANIFEST_BYTES, type Manifest } from './manifest.ts';

/** Gives a tag's new manifest, or undefined when `current` is already as wanted. It may be called several times. */
export type TagUpdate = (current: Manifest | undefined) => Promise<Manifest | undefined>;

/** A place where images live: a registry repository, an OCI folder, an archive or an engine. */
export interface ReadableStore {
  /** Names the store in messages. */
  readonly location: string;
  /** By tag, or by digest and checked against it. Undefined when the store has no such manifest. */
  getManifest(tagOrDigest: string): Promise<Manifest | undefined>;
  /** What a reference without tag or digest means: `latest`, else the only image of a folder or archive. */
  defaultManifest(): Promise<Manifest | undefined>;
  listTags(): Promise<string[]>;
  /**
   * The manifests that name `subject` as their subject. Only an entry's digest is reliable; see `readReferrer`. A
   * registry has two such lists, the referrers API and the fallback tag. With `onTrouble`, one that cannot be read is
   * reported to it, and the other is still returned.
   */
  referrers(subject: Digest, onTrouble?: (error: SandsealError) => void): Promise<Descriptor[]>;
  hasBlob(blob: Descriptor): Promise<boolean>;
  /** Not hashed: only for handing to `putBlob`, which does that. To read a blob, use `readBlob`. */
  uncheckedBlob(blob: Descriptor, offset: number): Bytes;
}

export interface Store extends ReadableStore {
  /** Keeps the bytes only if they match. `origin` is where they come from, for messages and cross-repository mounts. */
  putBlob(blob: Descriptor, source: ByteSource, origin?: ReadableStore): Promise<void>;
  /** What it refers to must be there already. A manifest with a `subject` becomes one of its referrers. */
  putManifest(manifest: Manifest, tag?: string): Promise<void>;
  /** Changes a tag without losing what another writer adds at the same time. */
  updateTag(tag: string, update: TagUpdate): Promise<void>;
}

const TROUBLE = [
  'NETWORK',
  'TLS',
  'HTTP_STATUS',
  'RATE_LIMITED',
  'UNAUTHORIZED',
  'NOT_FOUND',
  'BAD_RESPONSE',
  'BAD_REDIRECT',
];

/** Whether a server failed to answer one request, which says nothing of what it holds. Others may still succeed. */
export const isTrouble = (error: unknown): error is SandsealError => hasCode(error, ...TROUBLE);

export function missingBlob(store: ReadableStore, digest: Digest) {
  return refused('BLOB_MISSING', `${store.location} lacks the blob ${digest}`, {
    hint: 'The image there is incomplete. Fetch or push it again.',
  });
}

/** A blob's bytes. The stream fails before its last chunk if they are not the ones described. */
export function readBlob(store: ReadableStore, blob: Descriptor): AsyncGenerator<Uint8Array> {
  return verifyStream(store.uncheckedBlob(blob, 0), blob, `blob ${blob.digest} of ${store.location}`);
}

export async function readSmallBlob(
  store: ReadableStore,
  blob: Descriptor,
  limit = MAX_MANIFEST_BYTES,
): Promise<Buffer> {
  const source = `blob ${blob.digest} of ${store.location}`;
  if (blob.size > limit) throw tooLarge(source, limit);
  return collect(readBlob(store, blob), limit, source);
}

export async function putBytes(store: Store, mediaType: string, bytes: Uint8Array): Promise<Descriptor> {
  const blob = describeBlob(mediaType, bytes);
  if (!(await store.hasBlob(blob))) await store.putBlob(blob, sourceOf(bytes));
  return blob;
}

/** The manifest that a descriptor points to, which must exist and have the stated size. */
export async function readManifest(store: ReadableStore, descriptor: Descriptor): Promise<Manifest> {
  if (descriptor.size > MAX_MANIFEST_BYTES) throw tooLarge(`manifest ${descriptor.digest}`, MAX_MANIFEST_BYTES);
  const manifest = await store.getManifest(descriptor.digest);
  if (!manifest) throw missingBlob(store, descriptor.digest);
  if (manifest.bytes.length !== descriptor.size) {
    throw refused(
      'DIGEST_MISMATCH',
      `manifest ${descriptor.digest} of ${store.location} is listed with the wrong size`,
    );
  }
  return manifest;
}
