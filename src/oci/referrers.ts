// Reads the manifests in a list of referrers. Registries' lists are often inaccurate.
import type { Digest } from '../io/digest.ts';
import type { SandsealError } from '../io/errors.ts';
import type { Descriptor, Manifest } from './manifest.ts';
import { missingBlob, type ReadableStore } from './store.ts';

export const MAX_REFERRERS = 256;

/** The digest alone identifies it: Harbor before 2.11 and Google's registry list a wrong size. */
export async function readReferrer(store: ReadableStore, { digest }: Descriptor): Promise<Manifest> {
  const manifest = await store.getManifest(digest);
  if (!manifest) throw missingBlob(store, digest);
  return manifest;
}

/** The referrers of one type. A failure to read one of the registry's two lists is thrown only if none is found. */
export async function* readReferrers(
  store: ReadableStore,
  subject: Digest,
  artifactType: string,
): AsyncGenerator<Manifest> {
  let trouble: SandsealError | undefined;
  const listed = await store.referrers(subject, (error) => {
    trouble = error;
  });
  for (const entry of listed.slice(0, MAX_REFERRERS)) {
    const referrer = await store.getManifest(entry.digest);
    if (referrer?.body.artifactType !== artifactType || referrer.body.subject?.digest !== subject) continue;
    trouble = undefined;
    yield referrer;
  }
  if (trouble) throw trouble;
}
