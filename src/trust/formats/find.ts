// Finds what is attached to an image, in both formats. Nothing here is verified.
import type { Digest } from '../../io/digest.ts';
import { hasCode, invalid, SandsealError } from '../../io/errors.ts';
import { mapParallel } from '../../io/parallel.ts';
import { evidenceTag, PREDICATE_HINT } from '../../oci/evidence-tags.ts';
import { type Descriptor, isImage } from '../../oci/manifest.ts';
import { MAX_REFERRERS, readReferrer } from '../../oci/referrers.ts';
import { isTrouble, type ReadableStore } from '../../oci/store.ts';
import { FORMATS, type Format } from './attachment.ts';
import { isBundleType, SIGN_PREDICATE } from './bundle.ts';

const MAX_CLASSIC_LAYERS = 1024;
export const PARALLEL_READS = 8;

/**
 * A layer to read, or the reason why an entry was skipped. A problem of the kind `unavailable` means that the registry
 * failed to answer. The layers that were found still count, but the image must not be refused for lacking others.
 */
export type Found = { layer: Descriptor } | { format: Format; digest?: Digest; problem: SandsealError };

/** Returns an error that is the fault of one entry. A network or disk failure says nothing of it, and is rethrown. */
export function asProblem(error: unknown): SandsealError {
  if (error instanceof SandsealError && error.kind !== 'unavailable') return error;
  throw error;
}

/** Like `asProblem`, but also returns a failed request (see `isTrouble`), so that other places can still be tried. */
export const asProblemOrTrouble = (error: unknown) => (isTrouble(error) ? error : asProblem(error));

/** Keeps the newest `limit` entries, which bounds the work, and reports the rest as one problem. */
function newest<Item>(items: Item[], limit: number, format: Format): [Item[], Found[]] {
  const problem = invalid('TOO_LARGE', `${items.length - limit} older entries are past the limit of ${limit}`);
  return [items.slice(-limit), items.length > limit ? [{ format, problem }] : []];
}

async function findClassic(store: ReadableStore, tag: string): Promise<Found[]> {
  const manifest = await store.getManifest(tag);
  if (!manifest) return [];
  if (!isImage(manifest)) throw invalid('BAD_MANIFEST', `the tag ${tag} holds an index`);
  const [layers, skipped] = newest(manifest.body.layers, MAX_CLASSIC_LAYERS, 'classic');
  return [...layers.map((layer) => ({ layer })), ...skipped];
}

async function bundleIn(store: ReadableStore, entry: Descriptor): Promise<Found[]> {
  try {
    const manifest = await readReferrer(store, entry);
    const [layer] = isImage(manifest) ? manifest.body.layers : [];
    return layer && isBundleType(layer.mediaType) ? [{ layer }] : [];
  } catch (error) {
    // Bytes that match their digest and are no manifest were stored like that; no proxy is to blame.
    const problem = hasCode(error, 'BAD_RESPONSE')
      ? invalid('BAD_MANIFEST', 'it is no manifest')
      : asProblemOrTrouble(error);
    return [{ format: 'bundle', digest: entry.digest, problem }];
  }
}

async function findBundles(store: ReadableStore, subject: Digest, kind: 'sig' | 'att'): Promise<Found[]> {
  // The hint is unsigned and only saves reads. The signed statement decides what a bundle is.
  const mayBeWanted = (hint: string | undefined) => !hint || (hint === SIGN_PREDICATE) === (kind === 'sig');
  const troubles: Found[] = [];
  const referrers = await store.referrers(subject, (problem) => troubles.push({ format: 'bundle', problem }));
  const listed = referrers.filter((entry) => mayBeWanted(entry.annotations?.[PREDICATE_HINT]));
  const [entries, skipped] = newest(listed, MAX_REFERRERS, 'bundle');
  return [
    ...(await mapParallel(entries, PARALLEL_READS, (entry) => bundleIn(store, entry))).flat(),
    ...skipped,
    ...troubles,
  ];
}

/**
 * The classic layers, then the bundles, that may be signatures or attestations of `subject`. Failed requests come last.
 */
export async function findAttached(store: ReadableStore, subject: Digest, kind: 'sig' | 'att'): Promise<Found[]> {
  const found = await mapParallel<Format, Found[]>(FORMATS, FORMATS.length, async (format) => {
    const finding =
      format === 'classic' ? findClassic(store, evidenceTag(subject, kind)) : findBundles(store, subject, kind);
    return finding.catch((error) => [{ format, problem: asProblemOrTrouble(error) }]);
  });
  const isUnread = (one: Found) => Number('problem' in one && one.problem.kind === 'unavailable');
  return found.flat().sort((a, b) => isUnread(a) - isUnread(b));
}
