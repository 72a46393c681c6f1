import { setTimeout as sleep } from 'node:timers/promises';
import { type Context, warn } from '../../io/context.ts';
import { type Digest, isDigest, verifyStream } from '../../io/digest.ts';
import { hasCode, messageOf, type SandsealError, unavailable } from '../../io/errors.ts';
import { resumableBody } from '../../io/http/download.ts';
import { persist } from '../../io/http/patience.ts';
import { type HttpResponse, readBody, statusError } from '../../io/http/response.ts';
import { type ByteSource, collect } from '../../io/streams.ts';
import { addReferrerByTag, isEvidenceTag, referrersByTag } from '../evidence-tags.ts';
import { type Descriptor, MANIFEST_TYPES, MAX_MANIFEST_BYTES, type Manifest, parseManifest } from '../manifest.ts';
import { DEFAULT_TAG, locationOf, type RegistryReference } from '../reference.ts';
import { isTrouble, missingBlob, type ReadableStore, type Store, type TagUpdate } from '../store.ts';
import type { Access } from './auth.ts';
import { RegistryConnection } from './connection.ts';
import { isCut, RegistryLists } from './lists.ts';
import { Uploads } from './uploads.ts';

const MAX_TAG_UPDATES = 10;
const LEAST_SETTLE_MS = 100;

// A registry loses sight of a blob for a moment while someone else uploads it too, or until its replicas agree.
const isBlobUnknown = (error: unknown) =>
  hasCode(error, 'HTTP_STATUS', 'NOT_FOUND') && /blob unknown/i.test(messageOf(error));

/** One repository of a registry that speaks the OCI distribution API. */
export class RegistryStore implements Store {
  readonly location: string;
  readonly #reference: RegistryReference;
  readonly #connection: RegistryConnection;
  readonly #lists: RegistryLists;
  readonly #uploads: Uploads;
  readonly #context: Context;
  #tagsBeingListed: Promise<string[]> | undefined;
  #hasWarnedOfSpareTag = false;

  constructor(reference: RegistryReference, access: Access, context: Context) {
    this.location = locationOf(reference);
    this.#reference = reference;
    this.#connection = new RegistryConnection(reference, access, context);
    this.#lists = new RegistryLists(this.#connection, context);
    this.#uploads = new Uploads(reference, this.#connection, context);
    this.#context = context;
  }

  async getManifest(tagOrDigest: string): Promise<Manifest | undefined> {
    return (await this.#fetchManifest(tagOrDigest)).manifest;
  }

  defaultManifest(): Promise<Manifest | undefined> {
    return this.getManifest(DEFAULT_TAG);
  }

  listTags(): Promise<string[]> {
    return this.#lists.tags();
  }

  /** Asks the API and the fallback tag alike: the tag stays behind when a registry gains the API. */
  async referrers(subject: Digest, onTrouble?: (error: SandsealError) => void): Promise<Descriptor[]> {
    const report = (error: unknown) => {
      if (!onTrouble || !isTrouble(error)) throw error;
      onTrouble(error);
      return undefined;
    };
    const lists = [referrersByTag(this, subject), this.#lists.referrers(subject)];
    const found = (await Promise.all(lists.map((list) => list.catch(report)))).flatMap((list) => list ?? []);
    return [...new Map(found.map((entry) => [entry.digest, entry])).values()];
  }

  async hasBlob(blob: Descriptor): Promise<boolean> {
    const response = await this.#connection.ask({ url: `blobs/${blob.digest}`, method: 'HEAD' });
    // A 403 may mean that it is missing. If it means more, the upload will say so.
    if (!response.ok && ![403, 404].includes(response.status)) throw await this.#connection.errorFor(response);
    response.discard();
    return response.ok;
  }

  async *uncheckedBlob(blob: Descriptor, offset: number): AsyncGenerator<Uint8Array> {
    const send = (headers: Record<string, string>) => this.#connection.send({ url: `blobs/${blob.digest}`, headers });
    try {
      yield* resumableBody(send, offset, this.#context);
    } catch (error) {
      throw hasCode(error, 'NOT_FOUND') ? missingBlob(this, blob.digest) : error;
    }
  }

  putBlob(blob: Descriptor, source: ByteSource, origin?: ReadableStore): Promise<void> {
    const sibling = origin instanceof RegistryStore && origin.#reference.host === this.#reference.host;
    const label = `blob ${blob.digest}${origin ? ` of ${origin.location}` : ''}`;
    return this.#uploads.put(blob, source, label, sibling ? origin.#reference.repository : undefined);
  }

  async putManifest(manifest: Manifest, tag?: string): Promise<void> {
    // A partial index is refused with the same message, but retrying that never helps.
    const mayPass = (error: unknown) => isBlobUnknown(error) && !manifest.isPartial;
    const response = await persist(mayPass, this.#context, () => this.#sendManifest(manifest, tag ?? manifest.digest));
    const subject = manifest.body.subject?.digest;
    if (!subject || (response.header('oci-subject') && (await this.#hasReferrersApi(subject)))) return;
    if ((await addReferrerByTag(this, manifest, subject)) || this.#hasWarnedOfSpareTag) return;
    this.#hasWarnedOfSpareTag = true;
    const problem = `${this.location} reads the tag for referrers as the image's digest`;
    warn(
      this.#context,
      `${problem}, so only sandseal will find bundles and attachments there; classic signatures are not affected`,
    );
  }

  /** `OCI-Subject` promises that a referrer will be listed, but a proxy in front may not pass the list on. */
  async #hasReferrersApi(subject: Digest): Promise<boolean> {
    try {
      return (await this.#lists.referrers(subject)) !== undefined;
    } catch (error) {
      if (isTrouble(error)) return false;
      throw error;
    }
  }

  /**
   * Few registries honour `If-Match`. So after writing, this waits several times as long as its own read and write
   * took, and reads the tag again. By then, another writer who read the old manifest would have overwritten ours.
   */
  async updateTag(tag: string, update: TagUpdate): Promise<void> {
    const refusedConditions = new Set<Digest | undefined>();
    for (let round = 0; round < MAX_TAG_UPDATES; round++) {
      const started = performance.now();
      if (await persist(isBlobUnknown, this.#context, () => this.#confirmOrWrite(tag, update, refusedConditions)))
        return;
      const settle = Math.max(LEAST_SETTLE_MS, 2 * (performance.now() - started)) * (1 + Math.random());
      await sleep(settle, undefined, { signal: this.#context.signal });
    }
    throw unavailable('TAG_CONTENDED', `${this.location}:${tag} keeps changing`, { hint: 'Run it again.' });
  }

  /** True when the tag needs no change. Otherwise tries to write it, unless another writer changed it first. */
  async #confirmOrWrite(tag: string, update: TagUpdate, refusedConditions: Set<Digest | undefined>): Promise<boolean> {
    const { manifest, etag } = await this.#fetchManifest(tag);
    const next = await update(manifest);
    if (!next) return true;
    // `update` may have spent a while uploading, and another writer's change in that time would be lost.
    if ((await this.getManifest(tag))?.digest !== manifest?.digest) return false;
    // A condition that failed though the tag is unchanged is one that this registry cannot evaluate. A write to a tag
    // that seems absent keeps its condition, since the registry may know better.
    const isUseless = refusedConditions.has(manifest?.digest);
    const conditions: Record<string, string> = manifest
      ? { ...(etag && !isUseless && { 'if-match': etag }) }
      : { 'if-none-match': '*' };
    if ((await this.#sendManifest(next, tag, conditions)).status === 412) refusedConditions.add(manifest?.digest);
    return false;
  }

  /** A condition that fails is no error: whoever sets one looks at the tag again. */
  async #sendManifest(manifest: Manifest, target: string, conditions?: Record<string, string>): Promise<HttpResponse> {
    const headers = { 'content-type': manifest.mediaType, ...conditions };
    const url = `manifests/${target}`;
    const response = await this.#connection.send({ url, method: 'PUT', headers, body: manifest.bytes });
    if (!response.ok && !(conditions && response.status === 412)) throw await statusError(response);
    response.discard();
    return response;
  }

  async #fetchManifest(tagOrDigest: string): Promise<{ manifest?: Manifest; etag?: string }> {
    const source = `manifest ${tagOrDigest} of ${this.location}`;
    const send = () =>
      this.#connection.ask({ url: `manifests/${tagOrDigest}`, headers: { accept: MANIFEST_TYPES.join(', ') } });
    let response = await send();
    if (!response.ok) {
      const error = await this.#connection.errorFor(response);
      if (response.status === 404 || (await this.#isMissingTag(tagOrDigest, response.status))) return {};
      throw error;
    }
    // A tag may move between two requests, so a cut manifest is fetched whole again, not resumed.
    const bytes = await persist(isCut, this.#context, async (attempt) => {
      if (attempt > 0) response = await send();
      if (!response.ok) throw await statusError(response);
      if (!isDigest(tagOrDigest)) return readBody(response, MAX_MANIFEST_BYTES);
      const body = await readBody(response, MAX_MANIFEST_BYTES);
      return collect(verifyStream([body], { digest: tagOrDigest }, source), MAX_MANIFEST_BYTES, source);
    });
    try {
      const etag = response.header('etag');
      return { manifest: parseManifest(bytes, source), etag: etag?.startsWith('W/') ? undefined : etag };
    } catch (cause) {
      throw unavailable('BAD_RESPONSE', messageOf(cause), {
        cause,
        hint: 'A proxy or a login page may be in the way.',
      });
    }
  }

  /** Artifactory answers 403 for a tag that does not exist. Only the list of tags can tell that from a refusal. */
  async #isMissingTag(tag: string, status: number): Promise<boolean> {
    const mayMeanMissing = status === 403 || (isEvidenceTag(tag) && [400, 401].includes(status));
    if (isDigest(tag) || !mayMeanMissing) return false;
    this.#tagsBeingListed ??= this.listTags().finally(() => {
      this.#tagsBeingListed = undefined;
    });
    try {
      const tags = await this.#tagsBeingListed;
      // An empty list may itself hide what we are not allowed to see.
      return tags.length > 0 && !tags.includes(tag);
    } catch (error) {
      if (isTrouble(error)) return false;
      throw error;
    }
  }
}
