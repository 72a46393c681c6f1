import { setTimeout as sleep } from 'node:timers/promises';
import * as v from 'valibot';
import type { Context } from '../../io/context.ts';
import { type Digest, isDigest, verifyStream } from '../../io/digest.ts';
import { hasCode, messageOf, unavailable } from '../../io/errors.ts';
import { resumableBody } from '../../io/http/download.ts';
import { backOff, retriesOf } from '../../io/http/patience.ts';
import { type HttpResponse, nextPage, readBody, readJson, statusError } from '../../io/http/response.ts';
import { type ByteSource, collect } from '../../io/streams.ts';
import { addReferrerByTag, referrersByTag } from '../evidence-tags.ts';
import {
  type Descriptor,
  DescriptorSchema,
  MANIFEST_TYPES,
  MAX_MANIFEST_BYTES,
  type Manifest,
  MEDIA_TYPES,
  parseManifest,
} from '../manifest.ts';
import { DEFAULT_TAG, isTag, locationOf, type RegistryReference } from '../reference.ts';
import { missingBlob, type ReadableStore, type Store, type TagUpdate } from '../store.ts';
import type { Access } from './auth.ts';
import { RegistryConnection } from './connection.ts';

const MAX_PAGES = 1000;
const MAX_LISTED = 200_000;
const MAX_TAG_UPDATES = 10;
const LEAST_SETTLE_MS = 100;
const NO_REFERRERS_API = [400, 404, 405, 406, 501];

const TagPage = v.pipe(
  v.object({ tags: v.nullish(v.array(v.string()), []) }),
  v.transform((page) => page.tags.filter(isTag)),
);
const ReferrerPage = v.pipe(
  v.object({ manifests: v.nullish(v.array(DescriptorSchema), []) }),
  v.transform((page) => page.manifests),
);

const isCut = (error: unknown) => hasCode(error, 'NETWORK');
const isFailedUpload = (error: unknown) => hasCode(error, 'NETWORK', 'HTTP_STATUS', 'RATE_LIMITED');
// A registry loses sight of a blob for a moment while someone else uploads it too, or until its replicas agree.
const isBlobUnknown = (error: unknown) =>
  hasCode(error, 'HTTP_STATUS', 'NOT_FOUND') && /blob unknown/i.test(messageOf(error));

/** One repository of a registry that speaks the OCI distribution API. */
export class RegistryStore implements Store {
  readonly location: string;
  readonly #reference: RegistryReference;
  readonly #connection: RegistryConnection;
  readonly #context: Context;

  constructor(reference: RegistryReference, access: Access, context: Context) {
    this.location = locationOf(reference);
    this.#reference = reference;
    this.#connection = new RegistryConnection(reference, access, context);
    this.#context = context;
  }

  async getManifest(tagOrDigest: string): Promise<Manifest | undefined> {
    return (await this.#fetchManifest(tagOrDigest)).manifest;
  }

  defaultManifest(): Promise<Manifest | undefined> {
    return this.getManifest(DEFAULT_TAG);
  }

  async listTags(): Promise<string[]> {
    return [...new Set(await this.#allPages(await this.#connection.send({ url: 'tags/list' }), TagPage))];
  }

  /** Asks the API and the fallback tag alike: the tag stays behind when a registry gains the API. */
  async referrers(subject: Digest): Promise<Descriptor[]> {
    const byApi = async () => {
      const response = await this.#connection.send({
        url: `referrers/${subject}`,
        headers: { accept: MEDIA_TYPES.index },
      });
      if (!NO_REFERRERS_API.includes(response.status)) return this.#allPages(response, ReferrerPage);
      response.discard();
      return [];
    };
    const found = (await Promise.all([referrersByTag(this, subject), byApi()])).flat();
    return [...new Map(found.map((entry) => [entry.digest, entry])).values()];
  }

  async hasBlob(blob: Descriptor): Promise<boolean> {
    const response = await this.#connection.send({ url: `blobs/${blob.digest}`, method: 'HEAD' });
    if (!response.ok && response.status !== 404) throw await statusError(response);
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

  async putBlob(blob: Descriptor, source: ByteSource, origin?: ReadableStore): Promise<void> {
    // A failed upload may have spoiled its session, so each attempt starts a new one.
    await this.#persist(isFailedUpload, async () => {
      const url = await this.#startUpload(blob, origin);
      if (!url) return;
      url.search += `${url.search ? '&' : ''}digest=${encodeURIComponent(blob.digest)}`;
      const headers = { 'content-type': 'application/octet-stream', 'content-length': String(blob.size) };
      const body = () => verifyStream(source(0), blob, `blob ${blob.digest}${origin ? ` of ${origin.location}` : ''}`);
      const response = await this.#connection.send({ url, method: 'PUT', headers, body, retries: 0 });
      if (!response.ok) throw await statusError(response);
      response.discard();
    });
  }

  async putManifest(manifest: Manifest, tag?: string): Promise<void> {
    const response = await this.#persist(isBlobUnknown, () => this.#sendManifest(manifest, tag ?? manifest.digest));
    const { subject } = manifest.body;
    if (subject && !response.header('oci-subject')) await addReferrerByTag(this, manifest, subject.digest);
  }

  /**
   * Few registries honour `If-Match`. So after writing, this waits several times as long as its own read and write
   * took, which is when a rival who read the old manifest would overwrite ours, and then looks again.
   */
  async updateTag(tag: string, update: TagUpdate): Promise<void> {
    for (let round = 0; round < MAX_TAG_UPDATES; round++) {
      const started = performance.now();
      if (await this.#persist(isBlobUnknown, () => this.#confirmOrWrite(tag, update))) return;
      const settle = Math.max(LEAST_SETTLE_MS, 2 * (performance.now() - started)) * (1 + Math.random());
      await sleep(settle, undefined, { signal: this.#context.signal });
    }
    throw unavailable('TAG_CONTENDED', `${this.location}:${tag} keeps changing`, { hint: 'Run it again.' });
  }

  /** True when the tag needs no change. Otherwise tries to make it, unless a rival comes first. */
  async #confirmOrWrite(tag: string, update: TagUpdate): Promise<boolean> {
    const { manifest, etag } = await this.#fetchManifest(tag);
    const next = await update(manifest);
    if (!next) return true;
    // `update` may have spent a while uploading, and a rival's write in that time would be lost.
    if ((await this.getManifest(tag))?.digest !== manifest?.digest) return false;
    await this.#sendManifest(next, tag, manifest ? { ...(etag && { 'if-match': etag }) } : { 'if-none-match': '*' });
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
      this.#connection.send({ url: `manifests/${tagOrDigest}`, headers: { accept: MANIFEST_TYPES.join(', ') } });
    let response = await send();
    if (response.status === 404) {
      response.discard();
      return {};
    }
    // A tag may move between two requests, so a cut manifest is fetched whole again, not resumed.
    const bytes = await this.#persist(isCut, async (attempt) => {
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

  /** Where to send the blob, or undefined when the registry mounted it from `origin`. */
  async #startUpload(blob: Descriptor, origin: ReadableStore | undefined): Promise<URL | undefined> {
    const sibling = origin instanceof RegistryStore && origin.#reference.host === this.#reference.host;
    const from = sibling ? origin.#reference.repository : undefined;
    if (from) this.#connection.auth.alsoPull(from);
    const query = from ? `?${new URLSearchParams({ mount: blob.digest, from })}` : '';
    const response = await this.#connection.send({ url: `blobs/uploads/${query}`, method: 'POST', retries: 0 });
    if (!response.ok) throw await statusError(response);
    response.discard();
    if (from && response.status === 201) return undefined;
    const location = response.header('location');
    const url = location && URL.parse(location, response.url.href);
    if (!url) throw unavailable('BAD_RESPONSE', `${this.location} gave no place to upload to`);
    return url;
  }

  async #allPages<Item>(first: HttpResponse, schema: v.GenericSchema<unknown, Item[]>): Promise<Item[]> {
    let items: Item[] = [];
    let response = first;
    const readPage = async (attempt: number) => {
      if (attempt > 0) response = await this.#connection.send({ url: response.url });
      if (!response.ok) throw await statusError(response);
      return readJson(response, MAX_MANIFEST_BYTES);
    };
    for (let pages = 1; ; pages++) {
      const page = v.safeParse(schema, await this.#persist(isCut, readPage));
      if (!page.success) throw unavailable('BAD_RESPONSE', `${this.location} sent a list in an unknown form`);
      items = items.concat(page.output);
      const url = nextPage(response);
      if (!url) return items;
      if (pages >= MAX_PAGES || items.length > MAX_LISTED) {
        throw unavailable(
          'BAD_RESPONSE',
          `a list from ${this.location} runs past ${MAX_PAGES} pages or ${MAX_LISTED} entries`,
        );
      }
      response = await this.#connection.send({ url });
    }
  }

  async #persist<T>(mayPass: (error: unknown) => boolean, work: (attempt: number) => Promise<T>): Promise<T> {
    for (let attempt = 0; ; attempt++) {
      try {
        return await work(attempt);
      } catch (error) {
        if (!mayPass(error) || attempt >= retriesOf(this.#context)) throw error;
        await backOff(attempt, this.#context);
      }
    }
  }
}
