import { join } from 'node:path';
import type { Context } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { withFileLock } from '../io/file-lock.ts';
import { statIfExists, streamFile, writeFileAtomic } from '../io/files.ts';
import { type ByteSource, sourceOf } from '../io/streams.ts';
import { writeVerifiedFile } from '../io/verified-file.ts';
import { addReferrerByTag } from './evidence-tags.ts';
import { blobPath, LAYOUT_MARKER, LayoutReader, tagOf, withTag } from './layout-reader.ts';
import { type Descriptor, describeManifest, type Manifest, makeIndex } from './manifest.ts';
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

  async #setTag(tag: string, manifest: Manifest): Promise<void> {
    const others = (await this.entries()).filter((entry) => tagOf(entry) !== tag);
    if (others.length === 0) await writeFileAtomic(join(this.folder, 'oci-layout'), LAYOUT_MARKER);
    const index = makeIndex([...others, withTag(describeManifest(manifest), tag)]);
    await writeFileAtomic(join(this.folder, 'index.json'), index.bytes);
  }
}
