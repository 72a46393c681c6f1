// Gets the tracker's feed from a file or a URL. A URL's copy is kept, and used again while the server calls it current.
import { join } from 'node:path';
import { formatDate } from '../debian/dates.ts';
import { type Context, cacheDir, debug, step } from '../io/context.ts';
import { decompress } from '../io/decompress.ts';
import { sha256Hex } from '../io/digest.ts';
import { hasCode, invalid, messageOf, SandsealError } from '../io/errors.ts';
import { isStreamInput, readSmallFile, statIfExists, writeFileAtomic } from '../io/files.ts';
import { retriesOf } from '../io/http/patience.ts';
import { request } from '../io/http/request.ts';
import { displayUrl, type HttpResponse, statusError } from '../io/http/response.ts';
import { type Bytes, collect } from '../io/streams.ts';
import { decodeText } from '../io/text.ts';
import { badFeed, Feed } from './feed.ts';

const TRACKER_FEED = 'https://security-tracker.debian.org/tracker/data/json';
const MAX_FEED_BYTES = 400_000_000;
const OUT_OF_REACH = ['NETWORK', 'TLS', 'OFFLINE'];

export interface FeedOptions {
  /** A file or URL of the security tracker's JSON, or false to go by changelogs. Default: Debian's own. */
  feed?: string | false | undefined;
}

/** Without a feed, `failure` says why, unless none was wanted. */
interface FeedAnswer {
  feed?: Feed | undefined;
  failure?: SandsealError | undefined;
}

/** Nobody answered. A server that answers with an error has been reached. */
export const isOutOfReach = (failure: SandsealError) => hasCode(failure, ...OUT_OF_REACH);

function dateOf(time: number): string | undefined {
  return Number.isNaN(time) ? undefined : formatDate(time);
}

/** The feed as plain UTF-8, whether it was compressed or saved by an editor. */
async function plainBytes(source: Bytes | Buffer, name: string, context: Context): Promise<Buffer> {
  try {
    const isPlain = Buffer.isBuffer(source) && source[0] === 0x7b;
    const chunks = Buffer.isBuffer(source) ? [source] : source;
    const bytes = isPlain ? source : await collect(decompress(chunks, name, context), MAX_FEED_BYTES, name);
    const hasOtherEncoding = (bytes[0] ?? 1) > 0x7f || bytes.subarray(0, 2).includes(0);
    return hasOtherEncoding ? Buffer.from(decodeText(bytes, name)) : bytes;
  } catch (cause) {
    if (!hasCode(cause, 'NETWORK', 'BAD_COMPRESSION', 'BAD_ENCODING')) throw cause;
    throw badFeed(name, `is cut short or damaged: ${messageOf(cause)}`, cause);
  }
}

async function fromFile(path: string, context: Context): Promise<Feed> {
  const stats = (await isStreamInput(path)) ? undefined : await statIfExists(path);
  const bytes = await plainBytes(await readSmallFile(path, MAX_FEED_BYTES), path, context);
  return new Feed(bytes, path, stats && dateOf(stats.mtimeMs));
}

/** The cached file has the server's `Last-Modified` on its first line, so the two cannot get out of step. */
async function fromCache(file: string, name: string, context: Context) {
  try {
    const bytes = await readSmallFile(file, MAX_FEED_BYTES);
    const lineEnd = bytes.indexOf('\n');
    const modified = new Date(bytes.toString('latin1', 0, Math.min(lineEnd, 100)));
    const date = formatDate(modified.getTime());
    return { modified: modified.toUTCString(), feed: new Feed(bytes.subarray(lineEnd + 1), name, date) };
  } catch (error) {
    debug(context, `no usable copy of the feed: ${messageOf(error)}`);
    return undefined;
  }
}

async function fromUrl(url: URL, context: Context): Promise<FeedAnswer> {
  const [name, file] = [displayUrl(url), join(cacheDir(context), 'audit', `${sha256Hex(url.href)}.feed`)];
  const cached = await fromCache(file, name, context);
  const headers = { 'accept-encoding': 'gzip', ...(cached && { 'if-modified-since': cached.modified }) };
  let response: HttpResponse;
  try {
    // The audit can fall back on changelogs, so this retries at most once.
    response = await request({ url, headers, retries: Math.min(retriesOf(context), 1) }, context);
  } catch (error) {
    if (error instanceof SandsealError && error.kind === 'unavailable') return { failure: error };
    throw error;
  }
  if (response.status === 304 && cached) {
    response.discard();
    return { feed: cached.feed };
  }
  if (response.status !== 200) return { failure: await statusError(response) };
  step(context, `Downloading ${name}`);
  const bytes = await plainBytes(response.body, name, context);
  const date = dateOf(Date.parse(response.header('last-modified') ?? ''));
  const feed = new Feed(bytes, name, date);
  if (date) await writeFileAtomic(file, [Buffer.from(`${date}\n`), bytes], { durable: false });
  return { feed };
}

/** Rejects with `BAD_FEED` for one that is damaged. One that cannot be fetched is a `failure`, and no rejection. */
export async function loadFeed({ feed = TRACKER_FEED }: FeedOptions, context: Context): Promise<FeedAnswer> {
  if (feed === false) return {};
  if (!/^https?:\/\//i.test(feed)) return { feed: await fromFile(feed, context) };
  const url = URL.parse(feed);
  // The text may hold a password, so it is not repeated.
  if (!url) throw invalid('BAD_URL', '--feed is not a valid URL');
  return fromUrl(url, context);
}
