import type { Context } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { refused } from '../io/errors.ts';
import { copyWithEvidence } from './copy.ts';
import { resolveManifest, selectPlatform } from './image.ts';
import type { Manifest } from './manifest.ts';
import { readStore, tagToWrite, writeStore } from './open.ts';
import { parsePlatform } from './platform.ts';
import { formatReference, parseReference } from './reference.ts';
import type { ReadableStore } from './store.ts';

export interface CopyOptions {
  source: string;
  destination: string;
  /** Copy this platform's image alone, not the index. */
  platform?: string;
}

export interface CopyResult {
  digest: Digest;
  destination: string;
  /** The size of the blobs that the destination lacked. */
  bytesCopied: number;
}

function withImage<T>(
  { reference, platform }: { reference: string; platform?: string },
  context: Context,
  work: (store: ReadableStore, manifest: Manifest) => Promise<T>,
): Promise<T> {
  const parsed = parseReference(reference);
  const wanted = platform === undefined ? undefined : parsePlatform(platform);
  return readStore(parsed, context, async (store) => {
    const root = await resolveManifest(store, parsed);
    return work(store, wanted ? (await selectPlatform(store, root, wanted)).manifest : root);
  });
}

/** Copies an image with its signatures and attestations. Signatures already at the destination are kept. */
export async function copyImage(options: CopyOptions, context: Context = {}): Promise<CopyResult> {
  const destination = parseReference(options.destination);
  return withImage({ reference: options.source, platform: options.platform }, context, async (from, found) => {
    const root = found.loadsAs && found.loadsAs.digest === destination.digest ? found.loadsAs : found;
    if (destination.digest && destination.digest !== root.digest) {
      throw refused('DIGEST_MISMATCH', `${options.source} is ${root.digest}, not ${destination.digest}`);
    }
    const tag = tagToWrite(destination);
    const copied = await writeStore(destination, context, (to) => copyWithEvidence(from, to, root, tag, context));
    return { digest: copied.digest, destination: formatReference(destination), bytesCopied: copied.bytes };
  });
}

/** A manifest's exact bytes. No signature is checked. */
export async function getManifest(
  options: { reference: string; platform?: string },
  context: Context = {},
): Promise<{ digest: Digest; mediaType: string; bytes: Uint8Array }> {
  return withImage(options, context, async (_store, root) => {
    const { digest, mediaType, bytes } = root.loadsAs ?? root;
    return { digest, mediaType, bytes };
  });
}

export async function listTags(options: { repository: string }, context: Context = {}): Promise<string[]> {
  return readStore(parseReference(options.repository), context, (store) => store.listTags());
}
