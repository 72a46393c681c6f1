// Layers as plain tars in a scratch folder, so that any file in them can be read from any position.
import { closeSync, openSync, readSync } from 'node:fs';
import { join } from 'node:path';
import type { Context } from '../io/context.ts';
import { decompress } from '../io/decompress.ts';
import { type Digest, hexOf } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';
import { writeFileAtomic } from '../io/files.ts';
import type { Bytes } from '../io/streams.ts';
import type { ByteString } from '../io/tar/entry.ts';
import { TarInPlace } from '../io/tar/in-place.ts';
import type { Descriptor } from '../oci/manifest.ts';
import { type ReadableStore, readBlob } from '../oci/store.ts';

/** A regular file that is not empty. */
export interface TarredFile {
  /** Without a leading `/` or `./`. */
  path: ByteString;
  tar: PlainTar;
  offset: number;
  size: number;
  digest?: Digest | undefined;
}

export class PlainTar {
  readonly layer: Descriptor;
  /** In the tar's order. */
  readonly files: TarredFile[] = [];
  size = 0;
  #descriptor = -1;

  constructor(layer: Descriptor) {
    this.layer = layer;
  }

  async unpack(tar: Bytes, file: string, isHashed: boolean, context: Context): Promise<void> {
    await writeFileAtomic(file, this.#counted(tar, context), { durable: false });
    const members = new TarInPlace(file, `the layer ${this.layer.digest}`);
    try {
      while (!members.atEnd) {
        context.signal?.throwIfAborted();
        const member = await members.next();
        if (!member) break;
        const { header, offset } = member;
        if (header.type !== 'file' || header.size === 0) continue;
        const digest = isHashed ? await members.digestOf(member) : undefined;
        this.files.push({ path: header.path.replace(/^(\.?\/)+/, ''), tar: this, offset, size: header.size, digest });
      }
    } finally {
      members.close();
    }
    this.#descriptor = openSync(file, 'r');
  }

  /** Fills `target`. Most reads are tiny, and a trip to the thread pool would cost more than they do. */
  read<Target extends Uint8Array>(target: Target, position: number): Target {
    for (let done = 0; done < target.length; ) {
      const length = readSync(this.#descriptor, target, done, target.length - done, position + done);
      if (length === 0) throw invalid('TRUNCATED', `the unpacked layer ${this.layer.digest} was cut short`);
      done += length;
    }
    return target;
  }

  close(): void {
    if (this.#descriptor >= 0) closeSync(this.#descriptor);
    this.#descriptor = -1;
  }

  async *#counted(tar: Bytes, context: Context): AsyncGenerator<Uint8Array> {
    for await (const chunk of tar) {
      context.signal?.throwIfAborted();
      this.size += chunk.length;
      yield chunk;
    }
  }
}

/** Unpacks each layer once, when it is first asked for. Call `close` before the folder is removed. */
export class PlainTars {
  readonly #unpacked = new Map<Digest, PlainTar>();
  readonly #folder: string;
  readonly #isHashed: boolean;
  readonly #context: Context;

  /** With `isHashed`, each file gets its digest. */
  constructor(folder: string, { isHashed }: { isHashed: boolean }, context: Context) {
    this.#folder = folder;
    this.#isHashed = isHashed;
    this.#context = context;
  }

  async of(store: ReadableStore, layer: Descriptor): Promise<PlainTar> {
    let tar = this.#unpacked.get(layer.digest);
    if (tar) return tar;
    tar = new PlainTar(layer);
    const bytes = decompress(readBlob(store, layer), `the layer ${layer.digest}`, this.#context);
    await tar.unpack(bytes, join(this.#folder, `${hexOf(layer.digest)}.tar`), this.#isHashed, this.#context);
    this.#unpacked.set(layer.digest, tar);
    return tar;
  }

  close(): void {
    for (const tar of this.#unpacked.values()) tar.close();
  }
}

/** What a delta may read. Of two files with one path, the later counts. */
export function filesByPath(tars: PlainTar[]): Map<ByteString, TarredFile> {
  return new Map(tars.flatMap(({ files }) => files.map((file) => [file.path, file] as const)));
}
