import { type Digest, hexOf, isDigest, verifyStream } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';
import { type Bytes, collect, tooLarge } from '../io/streams.ts';
import { compareText, decodeText } from '../io/text.ts';
import { evidenceTag, isEvidenceTag, referrersByTag } from './evidence-tags.ts';
import { entriesNamed, fullNameOf, onlyEntry, repositoryOf, shortestNames, tagOf, withTag } from './layout-names.ts';
import {
  type Descriptor,
  type ImageIndex,
  isIndex,
  MAX_MANIFEST_BYTES,
  type Manifest,
  parseManifest,
} from './manifest.ts';
import { DEFAULT_TAG } from './reference.ts';
import { missingBlob, type ReadableStore, readManifest } from './store.ts';

export { IMAGE_NAME, REF_NAME, tagOf, withTag } from './layout-names.ts';

/** Marks the entry of an index that is stored with only some of its platforms, as from a release archive. */
export const PARTIAL = 'sandseal.partial';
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

  /** `index.json`, or another file of that form. */
  async readIndex(file = 'index.json'): Promise<Manifest<ImageIndex> | undefined> {
    if ((await this.files.sizeOf(file)) === undefined) return undefined;
    const source = `${file} of ${this.location}`;
    const text = decodeText(await collect(this.files.read(file, 0), MAX_MANIFEST_BYTES, source), source);
    const listing = parseManifest(Buffer.from(text), source);
    if (!isIndex(listing)) throw invalid('BAD_MANIFEST', `${source} is not an index`);
    return listing;
  }

  /** Empty when the file is absent. */
  async readListing(file?: string): Promise<Descriptor[]> {
    return (await this.readIndex(file))?.body.manifests ?? [];
  }

  protected async entries(): Promise<Descriptor[]> {
    return tagCosignEvidence(await this.readListing());
  }

  /** In place of a tag, this also takes an image's whole name. */
  async getManifest(tagOrDigest: string): Promise<Manifest | undefined> {
    if (isDigest(tagOrDigest)) {
      const manifest = await this.storedManifest(tagOrDigest);
      const entries = manifest && isIndex(manifest) ? await this.entries() : [];
      const isPartial = entries.some((entry) => entry.digest === tagOrDigest && entry.annotations?.[PARTIAL]);
      return manifest && isPartial ? { ...manifest, isPartial } : manifest;
    }
    const named = entriesNamed(await this.entries(), tagOrDigest);
    // Tools that only append leave the earlier states of a signature tag behind.
    return this.#listed(
      isEvidenceTag(tagOrDigest) ? named.at(-1) : onlyEntry(named, `${this.location}:${tagOrDigest}`),
    );
  }

  protected async storedManifest(digest: Digest): Promise<Manifest | undefined> {
    const path = blobPath(digest);
    const size = await this.files.sizeOf(path);
    if (size === undefined) return undefined;
    const source = `manifest ${digest} of ${this.location}`;
    if (size > MAX_MANIFEST_BYTES) throw tooLarge(source, MAX_MANIFEST_BYTES);
    const bytes = verifyStream(this.files.read(path, 0), { digest }, source);
    return parseManifest(await collect(bytes, MAX_MANIFEST_BYTES, source), source);
  }

  async defaultManifest(): Promise<Manifest | undefined> {
    const images = (await this.entries()).filter((entry) => !isEvidenceTag(tagOf(entry) ?? '') && !entry.artifactType);
    const latest = images.filter((entry) => fullNameOf(entry) === DEFAULT_TAG);
    // `red:latest` beside `blue:1` is no more the default than `blue:1` is.
    const repositories = new Set(images.map(repositoryOf));
    const candidates = latest.length === 0 && repositories.size === 1 ? entriesNamed(images, DEFAULT_TAG) : latest;
    return this.#listed(onlyEntry(candidates.length > 0 ? candidates : images, this.location));
  }

  async listTags(): Promise<string[]> {
    return [...new Set(shortestNames(await this.entries()))].sort(compareText);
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
