import { open, rm } from 'node:fs/promises';
import type { Context } from './context.ts';
import { Digester, digestStream, type Expected } from './digest.ts';
import { hasCode } from './errors.ts';
import { withFileLock } from './file-lock.ts';
import { refuseToReplaceSpecial, statIfExists, streamFile, unlessMissing, writeAll } from './files.ts';
import { renameWhenFree } from './rename.ts';
import type { ByteSource } from './streams.ts';

export interface VerifiedWrite {
  expected: Expected;
  source: ByteSource;
  /** Names the bytes in errors. */
  label: string;
  /** Flush to disk before the rename. Default: true. */
  durable?: boolean;
}

export function partialPath(path: string): string {
  return `${path}.partial`;
}

/** Whether the file exists and its bytes, hashed now, are the expected ones. */
export async function fileMatches(path: string, expected: Expected): Promise<boolean> {
  return (await unlessMissing(digestStream(streamFile(path))))?.digest === expected.digest;
}

async function complete(partial: string, { expected, source, label, durable = true }: VerifiedWrite): Promise<void> {
  const digester = new Digester();
  const file = await open(partial, 'a');
  async function* remainder() {
    for await (const chunk of source(digester.size)) {
      digester.update(chunk);
      digester.refuseIfTooLong(expected, label);
      yield chunk;
    }
  }
  try {
    if ((await file.stat()).size > 0) for await (const chunk of streamFile(partial)) digester.update(chunk);
    digester.refuseIfTooLong(expected, label);
    if (digester.digest !== expected.digest) await writeAll(file, remainder());
    digester.refuseIfNot(expected, label);
    if (durable) await file.sync();
  } catch (error) {
    if (digester.size === 0 || hasCode(error, 'DIGEST_MISMATCH')) await rm(partial, { force: true });
    throw error;
  } finally {
    await file.close();
  }
}

/**
 * Makes `path` hold the expected bytes, and lets it appear only once they are checked. An interrupted transfer stays
 * as `PATH.partial`, and the next call asks `source` only for the rest. Safe to call from several processes at once.
 */
export async function writeVerifiedFile(path: string, write: VerifiedWrite, context: Context): Promise<void> {
  await withFileLock(`${path}.lock`, context, async () => {
    if ((await statIfExists(path))?.isFile() && (await fileMatches(path, write.expected))) return;
    const partial = partialPath(path);
    for (const file of [path, partial]) refuseToReplaceSpecial(file);
    const resuming = (await statIfExists(partial)) !== undefined;
    try {
      await complete(partial, write);
    } catch (error) {
      // The fault may lie in the part kept from before, so the source gets one clean try.
      if (!resuming || !hasCode(error, 'DIGEST_MISMATCH')) throw error;
      await complete(partial, write);
    }
    await renameWhenFree(partial, path);
  });
}
