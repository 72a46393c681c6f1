// Copies signatures and whatever else is attached to an image, and keeps what the destination has.
import { type Context, warn } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { about, invalid, type SandsealError } from '../io/errors.ts';
import { sortedJson } from '../io/json.ts';
import { mapParallel } from '../io/parallel.ts';
import { sourceOf } from '../io/streams.ts';
import {
  classicManifest,
  EVIDENCE_SUFFIXES,
  evidenceTag,
  PREDICATE_HINT,
  SIGN_PREDICATE,
  tagInTheWay,
} from './evidence-tags.ts';
import { blobsOf, type Descriptor, isImage, type Manifest } from './manifest.ts';
import { MAX_REFERRERS } from './referrers.ts';
import { isTrouble, type ReadableStore, type Store } from './store.ts';
import { copyBlobs, copyTree, manifestTree } from './transfer.ts';

const SIGNATURE_BUNDLE = 'application/vnd.dev.sigstore.bundle';

async function putEvidenceLayers(store: Store, layers: Descriptor[]): Promise<Manifest> {
  const { manifest, config } = classicManifest(layers);
  await store.putBlob(manifest.body.config, sourceOf(config));
  return manifest;
}

/**
 * Adds layers, whose blobs are already in the store, to a classic `.sig` or `.att` tag, and keeps those that are
 * there. `original` is a manifest of just these layers, which keeps its bytes when the tag is new.
 */
export async function addEvidenceLayers(
  store: Store,
  tag: string,
  layers: Descriptor[],
  original?: Manifest,
): Promise<void> {
  await store.updateTag(tag, async (current) => {
    if (!current && original) return original;
    if (current && !isImage(current)) throw tagInTheWay(store, tag);
    const present = current?.body.layers ?? [];
    const known = new Set(present.map((layer) => sortedJson(layer)));
    const added = layers.filter((layer) => !known.has(sortedJson(layer)));
    return added.length === 0 ? undefined : putEvidenceLayers(store, [...present, ...added]);
  });
}

/** One copy's search for what is attached to an image. It verifies no signature. */
export class EvidenceCopy {
  bytes = 0;
  /** The digests that have a classic signature, or a Sigstore bundle that is labelled as a signature. */
  readonly signed = new Set<Digest>();
  readonly #from: ReadableStore;
  readonly #to: Store;
  readonly #context: Context;
  /** The lookups that failed. `mayHide` is false when the failure probably hid no signature. */
  readonly #troubles: { error: SandsealError; mayHide: boolean }[] = [];

  constructor(from: ReadableStore, to: Store, context: Context) {
    this.#from = from;
    this.#to = to;
    this.#context = context;
  }

  /** Also copies what is attached to the attachments. */
  async copyAll(subjects: Digest[]): Promise<void> {
    // A Set's iterator also visits what is added on the way.
    const queue = new Set(subjects);
    for (const subject of queue) {
      await mapParallel([...EVIDENCE_SUFFIXES], EVIDENCE_SUFFIXES.length, (suffix) => this.#copyTag(subject, suffix));
      for (const entry of await this.#referrersOf(subject)) {
        if (queue.has(entry.digest)) continue;
        if (queue.add(entry.digest).size > subjects.length + MAX_REFERRERS) {
          throw invalid(
            'TOO_LARGE',
            `${this.#from.location} attaches more than ${MAX_REFERRERS} referrers to one image`,
          );
        }
        await this.#copyReferrer(subject, entry.digest);
      }
    }
  }

  /** Throws if a failed lookup may have turned a signed image into an unsigned copy. Other failures are a warning. */
  settleTroubles(root: Digest): void {
    const blocking = this.#troubles.find(({ mayHide }) => mayHide);
    if (blocking && !this.signed.has(root)) throw about('cannot tell whether the image is signed', blocking.error);
    const { error } = blocking ?? this.#troubles[0] ?? {};
    if (error) warn(this.#context, `the copy may lack some signatures or attachments: ${error.message}`);
  }

  async #copyTag(subject: Digest, suffix: (typeof EVIDENCE_SUFFIXES)[number]): Promise<void> {
    const tag = evidenceTag(subject, suffix);
    const manifest = await this.#from.getManifest(tag).catch((error) => {
      if (!isTrouble(error)) throw error;
      this.#troubles.push({ error, mayHide: true });
    });
    if (!manifest || !isImage(manifest)) return;
    const size = await copyBlobs(this.#from, this.#to, blobsOf(manifest), this.#context);
    this.bytes += size;
    await addEvidenceLayers(this.#to, tag, manifest.body.layers, manifest);
    if (suffix === 'sig') this.signed.add(subject);
  }

  async #referrersOf(subject: Digest): Promise<Descriptor[]> {
    const errors: SandsealError[] = [];
    const entries = await this.#from.referrers(subject, (error) => errors.push(error));
    // A web page in place of a list is how some registries say that they have no referrers API.
    const mayHide = (error: SandsealError) => entries.length === 0 && error.code !== 'BAD_RESPONSE';
    this.#troubles.push(...errors.map((error) => ({ error, mayHide: mayHide(error) })));
    return entries;
  }

  async #copyReferrer(subject: Digest, digest: Digest): Promise<void> {
    const referrer = await this.#from.getManifest(digest);
    if (!referrer) {
      warn(this.#context, `${this.#from.location} lists the referrer ${digest}, but no longer has it`);
      return;
    }
    const size = await copyTree(this.#from, this.#to, await manifestTree(this.#from, referrer), this.#context);
    this.bytes += size;
    const isBundle = isImage(referrer) && referrer.body.layers[0]?.mediaType.startsWith(SIGNATURE_BUNDLE);
    if (isBundle && referrer.body.annotations?.[PREDICATE_HINT] === SIGN_PREDICATE) this.signed.add(subject);
  }
}
