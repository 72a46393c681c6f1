import { type Digest, hexOf, isDigest, verifyStream } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';
import { type Bytes, collect, tooLarge } from '../io/streams.ts';
import { compareText, decodeText } from '../io/text.ts';
import { evidenceTag, isEvidenceTag, referrersByTag } from './evidence-tags.ts';
import { type Descriptor, isIndex, MAX_MANIFEST_BYTES, type Manifest, parseManifest } from './manifest.ts';
import { DEFAULT_TAG } from './reference.ts';
import { missingBlob, type ReadableStore, readManifest } from './store.ts';

export const REF_NAME = 'org.opencontainers.image.ref.name';
export const IMAGE_NAME = 'io.containerd.image.name';
export const LAYOUT_MARKER = '{"imageLayoutVersion":"1.0.0"}';
/** The values of the `kind` annotation in the index that `cosign save` writes. */
export const COSIGN_KINDS = {
  image: 'dev.cosignproject.cosign/image',
  index: 'dev.cosignproject.cosign/imageIndex',
  sig: 'dev.cosignproject.cosign/sigs',
  att: 'dev.cosignproject.cosign/atts',
} as const;

/** The files of an OCI layout, in a folder or in a tar. */
export interface LayoutFiles {
  sizeOf(path: string): Promise<number | undefined>;
  read(path: string, offset: number): Bytes;
}

export function blobPath(digest: Digest): string {
  return `blobs/sha256/${hexOf(digest)}`;
}

export function tagOf(entry: Descriptor): string | undefined {
  // Engines write a whole image name here.
  return entry.annotations?.[REF_NAME]?.split(':').at(-1);
}

export function withTag(entry: Descriptor, tag: string): Descriptor {
  return { ...entry, annotations: { ...entry.annotations, [REF_NAME]: tag } };
}

/** `cosign save` lists evidence by kind, not by tag. This gives it the tags that it has in a registry. */
export function tagCosignEvidence(entries: Descriptor[]): Descriptor[] {
  const ofKind = (kind: string) => entries.find((entry) => entry.annotations?.kind === kind);
  const subject = ofKind(COSIGN_KINDS.index) ?? ofKind(COSIGN_KINDS.image);
  return entries.map((entry) => {
    const suffix = (['sig', 'att'] as const).find((name) => entry.annotations?.kind === COSIGN_KINDS[name]);
    return subject && suffix && !tagOf(entry) ? withTag(entry, evidenceTag(subject.digest, suffix)) : entry;
  });
}

export class LayoutReader implements ReadableStore {
  readonly location: string;
  protected readonly files: LayoutFiles;

  constructor(location: string, files: LayoutFiles) {
    this.location = location;
    this.files = files;
  }

  /** The descriptors in `index.json`, or in another file of that form. Empty when the file is absent. */
  async readListing(file = 'index.json'): Promise<Descriptor[]> {
    if ((await this.files.sizeOf(file)) === undefined) return [];
    const source = `${file} of ${this.location}`;
    const text = decodeText(await collect(this.files.read(file, 0), MAX_MANIFEST_BYTES, source), source);
    const listing = parseManifest(Buffer.from(text), source);
    if (!isIndex(listing)) throw invalid('BAD_MANIFEST', `${source} is not an index`);
    return listing.body.manifests;
  }

  protected async entries(): Promise<Descriptor[]> {
    return tagCosignEvidence(await this.readListing());
  }

  async getManifest(tagOrDigest: string): Promise<Manifest | undefined> {
    if (!isDigest(tagOrDigest)) {
      return this.#listed((await this.entries()).findLast((entry) => tagOf(entry) === tagOrDigest));
    }
    const path = blobPath(tagOrDigest);
    const size = await this.files.sizeOf(path);
    if (size === undefined) return undefined;
    const source = `manifest ${tagOrDigest} of ${this.location}`;
    if (size > MAX_MANIFEST_BYTES) throw tooLarge(source, MAX_MANIFEST_BYTES);
    const bytes = verifyStream(this.files.read(path, 0), { digest: tagOrDigest }, source);
    return parseManifest(await collect(bytes, MAX_MANIFEST_BYTES, source), source);
  }

  async defaultManifest(): Promise<Manifest | undefined> {
    const entries = tagCosignEvidence(await this.readListing());
    const images = entries.filter((entry) => !isEvidenceTag(tagOf(entry) ?? '') && !entry.artifactType);
    const latest = images.filter((entry) => tagOf(entry) === DEFAULT_TAG);
    const candidates = latest.length > 0 ? latest : images;
    if (new Set(candidates.map((entry) => entry.digest)).size <= 1) return this.#listed(candidates[0]);
    const names = candidates.slice(0, 20).map((entry) => tagOf(entry) ?? entry.digest);
    throw invalid('AMBIGUOUS_IMAGE', `${this.location} holds several images: ${names.join(', ')}`, {
      hint: 'Add :TAG or @DIGEST to the reference.',
    });
  }

  async listTags(): Promise<string[]> {
    return [...new Set((await this.entries()).flatMap((entry) => tagOf(entry) ?? []))].sort(compareText);
  }

  referrers(subject: Digest): Promise<Descriptor[]> {
    return referrersByTag(this, subject);
  }

  async hasBlob(blob: Descriptor): Promise<boolean> {
    return (await this.files.sizeOf(blobPath(blob.digest))) === blob.size;
  }

  async *uncheckedBlob(blob: Descriptor, offset: number): AsyncGenerator<Uint8Array> {
    if ((await this.files.sizeOf(blobPath(blob.digest))) === undefined) throw missingBlob(this, blob.digest);
    yield* this.files.read(blobPath(blob.digest), offset);
  }

  async #listed(entry: Descriptor | undefined): Promise<Manifest | undefined> {
    return entry && { ...(await readManifest(this, entry)), listedAs: entry };
  }
}
