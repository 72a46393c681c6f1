import { join } from 'node:path';
import type { Context } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { withFileLock } from '../io/file-lock.ts';
import { statIfExists, streamFile, writeFileAtomic } from '../io/files.ts';
import { type ByteSource, sourceOf } from '../io/streams.ts';
import { writeVerifiedFile } from '../io/verified-file.ts';
import { addReferrerByTag, isEvidenceTag } from './evidence-tags.ts';
import { fullNameOf, REF_NAME, withTag } from './layout-names.ts';
import { blobPath, LAYOUT_MARKER, LayoutReader, PARTIAL } from './layout-reader.ts';
import {
  type Descriptor,
  describeManifest,
  type ImageIndex,
  type Manifest,
  MEDIA_TYPES,
  makeIndex,
  makeManifest,
} from './manifest.ts';
import type { ReadableStore, Store, TagUpdate } from './store.ts';

/** An OCI layout in a folder, made at the first write. Interrupted blobs resume, and several processes may write. */
export class FolderStore extends LayoutReader implements Store {
  readonly folder: string;
  readonly #context: Context;

  constructor(folder: string, context: Context, location = `oci:${folder}`) {
    super(location, {
      sizeOf: async (path) => {
        const stats = await statIfExists(join(folder, path));
        return stats?.isFile() ? stats.size : undefined;
      },
      read: (path, offset) => streamFile(join(folder, path), offset),
    });
    this.folder = folder;
    this.#context = context;
  }

  blobFile(digest: Digest): string {
    return join(this.folder, blobPath(digest));
  }

  /** Also repairs a blob that is there with the wrong bytes. */
  async putBlob(blob: Descriptor, source: ByteSource, origin?: ReadableStore): Promise<void> {
    const label = `blob ${blob.digest}${origin ? ` of ${origin.location}` : ''}`;
    await writeVerifiedFile(this.blobFile(blob.digest), { expected: blob, source, label }, this.#context);
  }

  async putManifest(manifest: Manifest, tag?: string): Promise<void> {
    await this.putBlob(describeManifest(manifest), sourceOf(manifest.bytes));
    if (tag) await this.#locked(() => this.#setTag(tag, manifest));
    if (manifest.body.subject) await addReferrerByTag(this, manifest, manifest.body.subject.digest);
  }

  async updateTag(tag: string, update: TagUpdate): Promise<void> {
    await this.#locked(async () => {
      const next = await update(await this.getManifest(tag));
      if (!next) return;
      await this.putBlob(describeManifest(next), sourceOf(next.bytes));
      await this.#setTag(tag, next);
    });
  }

  #locked(work: () => Promise<void>): Promise<void> {
    return withFileLock(join(this.folder, 'index.json.lock'), this.#context, work);
  }

  /** `base` is the index whose other fields, such as its annotations, are kept. */
  async writeListing(manifests: Descriptor[], base: ImageIndex | undefined): Promise<void> {
    const marker = join(this.folder, 'oci-layout');
    if (!(await statIfExists(marker))) await writeFileAtomic(marker, LAYOUT_MARKER);
    const index = makeManifest({ ...makeIndex([]).body, ...base, mediaType: MEDIA_TYPES.index, manifests });
    const { openOutput } = await import('../io/output.ts');
    const output = await openOutput(join(this.folder, 'index.json'), { needsFile: true }, this.#context);
    await output.write(index.bytes);
  }

  async #setTag(tag: string, manifest: Manifest): Promise<void> {
    const entries = await this.entries();
    const others = entries.filter((entry) => fullNameOf(entry) !== tag);
    // `cosign load` finds signatures by this annotation, not by their tag.
    const kind = isEvidenceTag(tag) && entries.find((entry) => fullNameOf(entry) === tag)?.annotations?.kind;
    const annotations = { ...(kind && { kind }), ...(manifest.isPartial && { [PARTIAL]: 'true' }) };
    const entry = withTag({ ...describeManifest(manifest), annotations }, tag);
    // Docker gives its images bare tags too, and other tools take the first entry that has a tag.
    const isShadowed = others.some((other) => other.annotations?.[REF_NAME] === tag);
    await this.writeListing(isShadowed ? [entry, ...others] : [...others, entry], (await this.readIndex())?.body);
  }
}
