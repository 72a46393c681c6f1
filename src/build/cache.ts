// What builds keep for the next one: decompressed packages, compressed layers and finished images. Each entry is found
// by a hash of its inputs and checked when it is used, so a damaged one is only a miss.
import { readdir, rm, stat, utimes } from 'node:fs/promises';
import { join } from 'node:path';
import * as v from 'valibot';
import { type Context, cacheDir } from '../io/context.ts';
import { type Expected, sha256Hex } from '../io/digest.ts';
import { readSmallFile, statIfExists, unlessMissing, withScratchDir, writeFileAtomic } from '../io/files.ts';
import { parseJson, sortedJson } from '../io/json.ts';
import { packageVersion } from '../io/package-files.ts';
import { fileMatches } from '../io/verified-file.ts';
import { FolderStore } from '../oci/folder-store.ts';
import { PACKER_FORMAT } from './format.ts';

const MAX_RECORD_BYTES = 1024 * 1024;
const HOUR_MS = 3_600_000;
/** A scratch folder this old was left by a build that was killed. */
const ABANDONED_MS = 24 * HOUR_MS;
const UNUSED_MS = 14 * 24 * HOUR_MS;

export class BuildCache {
  /** Layers, configs and platform manifests. */
  readonly store: FolderStore;
  /** A folder for this build alone. */
  readonly scratch: string;
  readonly #folder: string;
  readonly #version = packageVersion();

  constructor(folder: string, scratch: string, context: Context) {
    this.#folder = folder;
    this.scratch = scratch;
    this.store = new FolderStore(folder, context, 'the build cache');
  }

  /** Where to keep something that is made from `inputs` alone. */
  pathFor(kind: 'packages' | 'records', inputs: unknown): string {
    return join(this.#folder, kind, sha256Hex(sortedJson([PACKER_FORMAT, this.#version, inputs])));
  }

  async recall<Schema extends v.GenericSchema>(inputs: unknown, schema: Schema) {
    const path = this.pathFor('records', inputs);
    await markUsed(path);
    return readSmallFile(path, MAX_RECORD_BYTES)
      .then((bytes) => v.parse(schema, parseJson(bytes, path)))
      .catch(() => undefined);
  }

  async remember(inputs: unknown, record: unknown): Promise<void> {
    await writeFileAtomic(this.pathFor('records', inputs), JSON.stringify(record), { durable: false });
  }

  async hasIntact(blob: Expected): Promise<boolean> {
    await markUsed(this.store.blobFile(blob.digest));
    return fileMatches(this.store.blobFile(blob.digest), blob);
  }

  /** Removes what no build has used for two weeks. */
  async trim(): Promise<void> {
    for (const kind of ['packages', 'records', 'blobs/sha256']) {
      await removeOlder(join(this.#folder, kind), UNUSED_MS, this.scratch);
    }
  }
}

export const markUsed = (path: string) => utimes(path, new Date(), new Date()).catch(() => {});

/**
 * Ages are measured from the modification time of the path `fresh`. Our own clock may be faked or wrong, and other
 * builds may be running.
 */
async function removeOlder(folder: string, ageMs: number, fresh: string): Promise<void> {
  const limit = (await stat(fresh)).mtimeMs - ageMs;
  for (const name of (await unlessMissing(readdir(folder))) ?? []) {
    const stats = await statIfExists(join(folder, name));
    if (stats && stats.ctimeMs < limit) await rm(join(folder, name), { recursive: true, force: true });
  }
}

/**
 * With `noCache`, the cache starts empty and is gone afterwards. Downloads are cached elsewhere, by their checksums.
 */
export async function withBuildCache<T>(
  { noCache }: { noCache?: boolean | undefined },
  context: Context,
  work: (cache: BuildCache) => Promise<T>,
): Promise<T> {
  const folder = join(cacheDir(context), 'build');
  const running = join(folder, 'running');
  return withScratchDir(running, async (scratch) => {
    await removeOlder(running, ABANDONED_MS, scratch);
    return work(new BuildCache(noCache ? scratch : folder, scratch, context));
  });
}
