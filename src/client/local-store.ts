// The blobs that all installed images share. A blob is hashed again only when its file has changed.
import { type BigIntStats, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import * as v from 'valibot';
import { type Context, debug, homeDir } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { messageOf } from '../io/errors.ts';
import { mapParallel } from '../io/parallel.ts';
import { readNote, writeRecord } from '../io/records.ts';
import type { ByteSource } from '../io/streams.ts';
import { fileMatches } from '../io/verified-file.ts';
import { FolderStore } from '../oci/folder-store.ts';
import type { Descriptor } from '../oci/manifest.ts';
import type { ReadableStore } from '../oci/store.ts';

const PARALLEL_CHECKS = 8;
const CLOCK_TICK_MS = 20;
const COARSE_CLOCK_TICK_MS = 2000;

export const storeFolder = (context: Context) => join(homeDir(context), 'store');

/** A stamp shows whether a file has changed. It includes the ctime, which unlike the mtime cannot be set back. */
const stampOf = (stats: BigIntStats) => [stats.ino, stats.size, stats.mtimeNs, stats.ctimeNs].join(':');

/** Until this time, a further write could leave the file's times as they are. */
function settledAt(stats: BigIntStats): number {
  const hasWholeSeconds = stats.ctimeNs % 1_000_000_000n === 0n;
  return Number(stats.ctimeMs) + (hasWholeSeconds ? COARSE_CLOCK_TICK_MS : CLOCK_TICK_MS);
}

export interface LocalStoreOptions {
  /** The tagged manifests that this view of the store lists. */
  evidence?: Descriptor[];
  /** Trust no earlier hash. */
  full?: boolean;
}

export class LocalStore extends FolderStore {
  readonly #stampFile: string;
  readonly #evidence: Descriptor[];
  readonly #context: Context;
  /** The state of each file when its bytes were last seen to be right. */
  #stamps = new Map<string, string>();
  #hasNewStamps = false;
  #lastWriteSettles = 0;

  private constructor(imageFolder: string, evidence: Descriptor[], context: Context) {
    super(storeFolder(context), context, storeFolder(context));
    this.#stampFile = join(imageFolder, 'hashed.json');
    this.#evidence = evidence;
    this.#context = context;
  }

  static async open(imageFolder: string, { evidence = [], full }: LocalStoreOptions, context: Context) {
    const store = new LocalStore(imageFolder, evidence, context);
    const note = full ? undefined : await readNote(store.#stampFile, { stamps: v.record(v.string(), v.string()) });
    store.#stamps = new Map(Object.entries(note?.stamps ?? {}));
    return store;
  }

  protected override async entries(): Promise<Descriptor[]> {
    return this.#evidence;
  }

  /** True only for a blob with the right bytes. */
  override async hasBlob(blob: Descriptor): Promise<boolean> {
    const stats = this.#stat(blob);
    if (!stats?.isFile() || stats.size !== BigInt(blob.size)) return false;
    if (this.#stamps.get(blob.digest) === stampOf(stats)) return true;
    this.#context.signal?.throwIfAborted();
    const isSettled = settledAt(stats) < Date.now();
    const matches = await fileMatches(this.blobFile(blob.digest), blob);
    this.#stamp(blob.digest, matches && isSettled ? stats : undefined);
    return matches;
  }

  override async putBlob(blob: Descriptor, source: ByteSource, origin?: ReadableStore): Promise<void> {
    await super.putBlob(blob, source, origin);
    const stats = this.#stat(blob);
    if (!stats || settledAt(stats) > Date.now() + CLOCK_TICK_MS) return;
    this.#lastWriteSettles = Math.max(this.#lastWriteSettles, settledAt(stats));
    this.#stamp(blob.digest, stats);
  }

  /** Those of `blobs` that are missing or damaged. */
  async lacking(blobs: Descriptor[]): Promise<Descriptor[]> {
    const present = await mapParallel(blobs, PARALLEL_CHECKS, (blob) => this.hasBlob(blob));
    return blobs.filter((_blob, position) => !present[position]);
  }

  /** Saves the stamps of these blobs. If the home folder cannot be written, later checks are only slower. */
  async saveStamps(blobs: Digest[]): Promise<void> {
    if (!this.#hasNewStamps) return;
    if (this.#lastWriteSettles > Date.now()) await sleep(this.#lastWriteSettles - Date.now());
    const stamps = Object.fromEntries(blobs.map((digest) => [digest, this.#stamps.get(digest)]));
    await writeRecord(this.#stampFile, { stamps }, { durable: false }).catch((error) =>
      debug(this.#context, messageOf(error)),
    );
  }

  #stat(blob: Descriptor): BigIntStats | undefined {
    return statSync(this.blobFile(blob.digest), { bigint: true, throwIfNoEntry: false });
  }

  #stamp(digest: Digest, stats: BigIntStats | undefined): void {
    if (stats) this.#stamps.set(digest, stampOf(stats));
    else this.#stamps.delete(digest);
    this.#hasNewStamps = true;
  }
}
