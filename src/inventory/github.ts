// GitHub's REST API. The address of a next page, a file or a bundle always comes from an answer.
import * as v from 'valibot';
import { type Context, envOf } from '../io/context.ts';
import { hasCode, invalid, messageOf, unavailable } from '../io/errors.ts';
import { retryAfterMs } from '../io/http/patience.ts';
import { isLoopback } from '../io/http/proxy.ts';
import { request } from '../io/http/request.ts';
import { displayUrl, type HttpResponse, nextPage, readJson, statusError } from '../io/http/response.ts';
import { validate } from '../io/validate.ts';

const PUBLIC_API = 'https://api.github.com';
const MAX_PAGES = 1000;
const MAX_PAGE_BYTES = 128 * 1024 * 1024;
const LONGEST_QUIET_WAIT_MS = 5000;

export const Url = v.pipe(v.string(), v.regex(/^https?:\/\//, 'must be an http or https URL'), v.url('must be a URL'));
const ReleaseFileSchema = v.object({
  name: v.string(),
  url: v.optional(Url),
  browser_download_url: Url,
  size: v.optional(v.number()),
  digest: v.nullish(v.string()),
  state: v.optional(v.string()),
});
export const ReleaseSchema = v.object({
  tag_name: v.string(),
  draft: v.optional(v.boolean()),
  prerelease: v.optional(v.boolean()),
  published_at: v.nullish(v.string()),
  tarball_url: v.nullish(Url),
  zipball_url: v.nullish(Url),
  assets: v.optional(v.array(ReleaseFileSchema), []),
});

export type ReleaseFile = v.InferOutput<typeof ReleaseFileSchema>;
export type Release = v.InferOutput<typeof ReleaseSchema>;

export function apiUrl(path: string, context: Context): URL {
  const url = URL.parse(`${(envOf(context).GITHUB_API_URL || PUBLIC_API).replace(/\/+$/, '')}/${path}`);
  if (url?.protocol === 'https:') return url;
  if (url?.protocol === 'http:' && (isLoopback(url.hostname) || context.plainHttp)) return url;
  throw invalid('BAD_SETTING', 'GITHUB_API_URL is not an https URL', {
    hint: 'Beyond loopback, http needs --plain-http.',
  });
}

export function tokenOf(context: Context): string | undefined {
  const token = envOf(context).GITHUB_TOKEN?.trim();
  if (token && /[^!-~]/.test(token)) throw invalid('BAD_SETTING', 'GITHUB_TOKEN holds a character that no token has');
  return token || undefined;
}

/** How long to wait for GitHub's rate limit to end. Undefined for an answer that names no limit. */
function limitedForMs(response: HttpResponse): number | undefined {
  if (response.status !== 403 && response.status !== 429) return undefined;
  if (response.header('retry-after')) return retryAfterMs(response.header('retry-after'));
  if (response.header('x-ratelimit-remaining') !== '0') return undefined;
  const reset = response.header('x-ratelimit-reset') ?? '';
  return /^\d{1,11}$/.test(reset) ? Number(reset) * 1000 - Date.now() : undefined;
}

async function failureOf(response: HttpResponse, context: Context): Promise<Error> {
  const wait = limitedForMs(response);
  const hasToken = tokenOf(context) !== undefined;
  const accessHint = hasToken
    ? 'Check that GITHUB_TOKEN is valid and may read it.'
    : 'If it is private, set GITHUB_TOKEN.';
  const error = await statusError(response, [401, 403, 404].includes(response.status) ? accessHint : undefined);
  if (wait === undefined && response.status !== 429 && !/rate limit/i.test(error.message)) return error;
  // GitHub's advice for a limit that names no time is to wait a minute.
  const ms = Math.min(wait ?? 60_000, 1e14);
  const end = new Date(Math.round((Date.now() + ms) / 1000) * 1000).toISOString().replace('.000', '');
  const minutes = Math.max(1, Math.ceil(ms / 60_000));
  return unavailable('RATE_LIMITED', `GitHub's rate limit is used up until ${end} (in ${minutes} min)`, {
    cause: error,
    hint: hasToken ? 'Run it again then.' : 'Run it again then, or set GITHUB_TOKEN for a higher limit.',
  });
}

export interface GitHubRequest {
  url: URL | string;
  headers?: Record<string, string>;
  /** Send GITHUB_TOKEN, if the URL is the API's own. A lock or an answer cannot steer it anywhere else. */
  withToken: boolean;
  /** Failures that the caller deals with. They are returned at once, without another try. */
  expected?: number[];
}

/** Any status but success, an expected one or the 416 that ends a resumed download is an error. */
export async function get(wanted: GitHubRequest, context: Context): Promise<HttpResponse> {
  const { url, headers, withToken, expected = [] } = wanted;
  const token = withToken && new URL(url).origin === apiUrl('', context).origin && tokenOf(context);
  const response = await request(
    {
      url,
      headers: { ...headers, ...(token && { authorization: `Bearer ${token}` }) },
      isFinal: (answer) => expected.includes(answer.status) || (limitedForMs(answer) ?? 0) > LONGEST_QUIET_WAIT_MS,
    },
    context,
  );
  if (response.ok || response.status === 416 || expected.includes(response.status)) return response;
  throw await failureOf(response, context);
}

export interface Answer<Page = unknown> {
  status: number;
  /** Absent after an expected failure. */
  page?: Page;
  next?: URL;
}

/** One answer of the API, checked against `schema`. */
export async function getPage<Schema extends v.GenericSchema>(
  url: URL,
  schema: Schema,
  context: Context,
  expected?: number[],
): Promise<Answer<v.InferOutput<Schema>>> {
  const headers = { accept: 'application/vnd.github+json', 'x-github-api-version': '2022-11-28' };
  const response = await get({ url, headers, withToken: true, expected }, context);
  if (expected?.includes(response.status)) {
    response.discard();
    return { status: response.status };
  }
  const json = await readJson(response, MAX_PAGE_BYTES);
  try {
    return { status: response.status, page: validate(schema, json, displayUrl(url)), next: nextPage(response) };
  } catch (cause) {
    throw unavailable('BAD_RESPONSE', `not an answer of GitHub's API: ${messageOf(cause)}`, { cause });
  }
}

/** Returns a function to call with each page of a listing. It throws when the pages do not end. */
export function pageGuard(): (url: URL) => void {
  const seen = new Set<string>();
  return (url) => {
    if (seen.has(url.href) || seen.size >= MAX_PAGES) {
      throw unavailable('BAD_RESPONSE', `the pages of ${displayUrl(url)} go round, or on past ${MAX_PAGES}`);
    }
    seen.add(url.href);
  };
}

export async function* pages<Schema extends v.GenericSchema>(path: string, schema: Schema, context: Context) {
  const visit = pageGuard();
  for (let url: URL | undefined = apiUrl(path, context); url; ) {
    visit(url);
    const answer: Answer = await getPage(url, schema, context);
    yield answer.page as v.InferOutput<Schema>;
    url = answer.next;
  }
}

/** Undefined when GitHub does not say. The caller then takes a failed public download to mean that it is private. */
export async function isPrivateRepo(repo: string, context: Context): Promise<boolean | undefined> {
  if (!tokenOf(context)) return false;
  try {
    return (await getPage(apiUrl(`repos/${repo}`, context), v.object({ private: v.boolean() }), context)).page?.private;
  } catch (error) {
    if (hasCode(error, 'NOT_FOUND', 'UNAUTHORIZED', 'BAD_RESPONSE')) return undefined;
    throw error;
  }
}
