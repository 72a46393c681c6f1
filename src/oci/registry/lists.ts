// A repository's lists of tags and referrers. One odd entry does not spoil a list.
import * as v from 'valibot';
import type { Context } from '../../io/context.ts';
import type { Digest } from '../../io/digest.ts';
import { hasCode, unavailable } from '../../io/errors.ts';
import { persist } from '../../io/http/patience.ts';
import { displayUrl, type HttpResponse, nextPage, readJson, statusError } from '../../io/http/response.ts';
import { WholeNumber } from '../../io/validate.ts';
import { type Descriptor, DigestSchema, MAX_MANIFEST_BYTES, MEDIA_TYPES } from '../manifest.ts';
import { isTag } from '../reference.ts';
import type { RegistryConnection } from './connection.ts';

const MAX_PAGES = 1000;
const MAX_LISTED = 200_000;
const NO_REFERRERS_API = [400, 404, 405, 406, 501];

const Entries = v.nullish(v.array(v.unknown()), []);
const TagPage = v.pipe(
  v.object({ tags: Entries }),
  v.transform((page) => page.tags.filter((tag): tag is string => typeof tag === 'string' && isTag(tag))),
);
const Referrer = v.object({
  digest: DigestSchema,
  mediaType: v.fallback(v.string(), MEDIA_TYPES.manifest),
  size: v.fallback(WholeNumber, 0),
  artifactType: v.fallback(v.optional(v.string()), undefined),
  annotations: v.fallback(v.optional(v.record(v.string(), v.string())), undefined),
});
const ReferrerPage = v.pipe(
  // Without this, an error message that came with the status 200 would read as an empty list.
  v.custom<object>((page) => typeof page === 'object' && page !== null && !('errors' in page)),
  v.object({ manifests: Entries }),
  v.transform((page) => page.manifests.flatMap((entry) => (v.is(Referrer, entry) ? v.parse(Referrer, entry) : []))),
);

export const isCut = (error: unknown) => hasCode(error, 'NETWORK');

export class RegistryLists {
  readonly #connection: RegistryConnection;
  readonly #context: Context;
  /** Once the referrers API has used up its retries, later requests to it get none. */
  #apiHasFailed = false;

  constructor(connection: RegistryConnection, context: Context) {
    this.#connection = connection;
    this.#context = context;
  }

  /** A repository that does not exist is an error with the code `NOT_FOUND`. */
  async tags(): Promise<string[]> {
    return [...new Set(await this.#allPages(await this.#connection.send({ url: 'tags/list' }), TagPage))];
  }

  /** Undefined when the registry says that it has no referrers API. */
  async referrers(subject: Digest): Promise<Descriptor[] | undefined> {
    const url = `referrers/${subject}`;
    try {
      const response = await this.#connection.send({
        url,
        headers: { accept: MEDIA_TYPES.index },
        retries: this.#apiHasFailed ? 0 : undefined,
        // A redirect that ends at a web page, as GHCR's has, will not mend by waiting.
        isFinal: (answer) => !answer.url.pathname.endsWith(url),
      });
      if (!NO_REFERRERS_API.includes(response.status)) return await this.#allPages(response, ReferrerPage);
      response.discard();
      return undefined;
    } catch (error) {
      this.#apiHasFailed = true;
      throw error;
    }
  }

  async #allPages<Item>(first: HttpResponse, schema: v.GenericSchema<unknown, Item[]>): Promise<Item[]> {
    let items: Item[] = [];
    let response = first;
    const bad = (problem: string) => unavailable('BAD_RESPONSE', `the list at ${displayUrl(first.url)} ${problem}`);
    const readPage = async (attempt: number) => {
      if (attempt > 0) response = await this.#connection.send({ url: response.url });
      if (!response.ok) throw await statusError(response);
      return readJson(response, MAX_MANIFEST_BYTES);
    };
    for (let pages = 1; ; pages++) {
      const page = v.safeParse(schema, await persist(isCut, this.#context, readPage));
      if (!page.success) throw bad('is in an unknown form');
      items = items.concat(page.output);
      const url = nextPage(response);
      if (!url) return items;
      if (pages >= MAX_PAGES || items.length > MAX_LISTED) {
        throw bad(`runs past ${MAX_PAGES} pages or ${MAX_LISTED} entries`);
      }
      response = await this.#connection.send({ url });
    }
  }
}
