// Frees the store. An unfinished install lists its blobs as pending, so that they stay until it is resumed.
import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import * as v from 'valibot';
import { type Context, homeDir } from '../io/context.ts';
import { type Digest, hexOf } from '../io/digest.ts';
import { withFileLock } from '../io/file-lock.ts';
import { statIfExists, unlessMissing } from '../io/files.ts';
import { readNote, writeRecord } from '../io/records.ts';
import { DigestSchema } from '../oci/manifest.ts';
import { storeFolder } from './local-store.ts';
import { imageFolders, readState } from './state.ts';

export const blobsFolder = (context: Context) => join(storeFolder(context), 'blobs', 'sha256');
const pendingFile = (folder: string) => join(folder, 'pending.json');

const withStoreLock = <T>(context: Context, work: () => Promise<T>) =>
  withFileLock(join(homeDir(context), 'store.lock'), context, work);

export async function readPending(folder: string): Promise<Digest[]> {
  return (await readNote(pendingFile(folder), { blobs: v.array(DigestSchema) }))?.blobs ?? [];
}

/** Once this returns, no collection removes these blobs. The caller holds the image's lock. */
export function setPending(folder: string, blobs: Digest[], context: Context): Promise<void> {
  if (blobs.length === 0) return rm(pendingFile(folder), { force: true });
  return withStoreLock(context, () => writeRecord(pendingFile(folder), { blobs: [...new Set(blobs)] }));
}

/** Removes what no image has installed or pending. Returns the bytes freed. */
export function collectGarbage(context: Context): Promise<number> {
  return withStoreLock(context, async () => {
    const [pending, installed] = [new Set<string>(), new Set<string>()];
    for (const folder of await imageFolders(context)) {
      // In this order: an install writes its state before it drops its pending list.
      for (const digest of await readPending(folder)) pending.add(hexOf(digest));
      for (const digest of (await readState(folder))?.blobs ?? []) installed.add(hexOf(digest));
    }
    let freed = 0;
    for (const name of (await unlessMissing(readdir(blobsFolder(context)))) ?? []) {
      // Partial downloads and locks have their blob's hash in their name.
      const hex = /[0-9a-f]{64}/.exec(name)?.[0];
      if (!hex || pending.has(hex) || installed.has(name)) continue;
      const path = join(blobsFolder(context), name);
      freed += (await statIfExists(path))?.size ?? 0;
      await rm(path, { recursive: true, force: true });
    }
    return freed;
  });
}
