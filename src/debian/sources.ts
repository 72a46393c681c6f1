// Where the files of an archive can be had. No source is trusted: each byte is checked against a signature or a hash.
import { fileURLToPath, pathToFileURL } from 'node:url';
import { type Context, envOf } from '../io/context.ts';
import { hasCode, invalid, unavailable } from '../io/errors.ts';
import { streamFile } from '../io/files.ts';
import { download } from '../io/http/download.ts';
import { retriesOf } from '../io/http/patience.ts';
import { proxyFor } from '../io/http/proxy.ts';
import { displayUrl } from '../io/http/response.ts';
import { AptConfig, loginFor } from './apt-config.ts';
import { DEBIAN, hostMirrors, SECURITY } from './apt-sources.ts';
import { fillDate, formatDate, timestampOf } from './dates.ts';

const SNAPSHOT_SERVICE = 'https://snapshot.debian.org';
/** The service takes in what Debian publishes some time afterwards, so later snapshots may hold what a date needs. */
const SNAPSHOT_DELAYS_HOURS = [0, 1, 6];

export interface SourceOptions {
  /** Debian mirrors to use in place of the host's. Default: `SANDSEAL_MIRROR`, else those in APT's settings. */
  mirrors?: string[] | undefined;
}

export interface SourceRequest extends SourceOptions {
  date: string;
  repositories?: readonly { name: string; url: string }[] | undefined;
}

export class Source {
  /** A `late-snapshot` is asked only when the one before it answers. */
  readonly kind: 'mirror' | 'snapshot' | 'late-snapshot';
  /** It failed to answer, so the others go first from now on. */
  isDown = false;
  readonly #base: URL;
  readonly #headers: Record<string, string>;
  readonly #context: Context;

  constructor(kind: Source['kind'], base: URL, context: Context, authorization?: string) {
    this.kind = kind;
    this.#base = base;
    this.#headers = authorization ? { authorization } : {};
    this.#context = context;
  }

  nameOf(path: string): string {
    return displayUrl(this.#urlOf(path));
  }

  async *read(path: string, offset = 0, retries = this.#patience()): AsyncGenerator<Uint8Array> {
    const url = this.#urlOf(path);
    try {
      if (url.protocol === 'file:') yield* streamFile(fileURLToPath(url), offset);
      else yield* download({ url, headers: this.#headers, retries }, offset, this.#context);
    } catch (cause) {
      if (hasCode(cause, 'ENOENT', 'ENOTDIR')) throw unavailable('NOT_FOUND', `${url} does not exist`, { cause });
      if (hasCode(cause, 'NETWORK', 'TLS', 'RATE_LIMITED')) this.isDown = true;
      throw cause;
    }
  }

  /** The snapshot service throttles, and nothing comes after it. */
  #patience(): number {
    return retriesOf(this.#context) * (this.kind === 'mirror' ? 1 : 2);
  }

  #urlOf(path: string): URL {
    // Object stores read a plain "+" as a space; APT escapes it too.
    return new URL(path.split('/').map(encodeURIComponent).join('/'), this.#base);
  }
}

function baseUrl(text: string, what: string): URL {
  const url = /^[./]/.test(text) ? pathToFileURL(text) : URL.parse(text);
  if (!url || !['http:', 'https:', 'file:'].includes(url.protocol) || (url.protocol === 'file:' && url.host)) {
    // The text may hold a password, so it is not repeated.
    throw invalid('BAD_URL', `${what} must be an http, https or file URL`);
  }
  if (!url.pathname.endsWith('/')) url.pathname += '/';
  return url;
}

/** By custom, `…/debian-security` lies beside `…/debian`. A private mirror may also hold both in one tree. */
function mirrorsOf(archive: string, mirrors: URL[]): URL[] {
  const isSecurity = (url: URL) => url.pathname.endsWith('-security/');
  const others = mirrors.filter((url) => !isSecurity(url));
  if (archive === DEBIAN) return others;
  const beside = others.map((url) => {
    const sibling = new URL(url);
    sibling.pathname = url.pathname === '/' ? `/${SECURITY}/` : url.pathname.replace(/\/$/, '-security/');
    return sibling;
  });
  return [...mirrors.filter(isSecurity), ...beside, ...others];
}

function snapshotsOf(archive: string, date: string, context: Context): Source[] {
  const service = baseUrl(envOf(context).SANDSEAL_SNAPSHOT_URL || SNAPSHOT_SERVICE, 'SANDSEAL_SNAPSHOT_URL');
  const root = service.pathname.endsWith('/archive/') ? service : new URL('archive/', service);
  return SNAPSHOT_DELAYS_HOURS.map((hours) => {
    const moment = timestampOf(formatDate(Date.parse(date) + hours * 3_600_000));
    return new Source(hours ? 'late-snapshot' : 'snapshot', new URL(`${archive}/${moment}/`, root), context);
  });
}

/** The sources of each archive, in the order to try them: mirrors, then the snapshot service at the date. */
export async function findSources(request: SourceRequest, context: Context): Promise<Map<string, Source[]>> {
  const named = request.mirrors?.length ? request.mirrors : (envOf(context).SANDSEAL_MIRROR?.match(/[^\s,]+/g) ?? []);
  const config = await AptConfig.read(context);
  const authConf = await config.authConf();
  const ofHost = named.length > 0 ? [] : await hostMirrors(config, context);
  const mirror = (url: URL) => {
    // A proxy from the environment is never bypassed; APT's own fills in where there is none.
    const proxy = url.protocol === 'file:' || proxyFor(url, context) ? undefined : config.proxyFor(url);
    const env = { ...envOf(context), http_proxy: proxy, https_proxy: proxy };
    return new Source('mirror', url, proxy ? { ...context, env } : context, loginFor(authConf, url));
  };
  const urlsFor = (archive: string) => {
    const own = ofHost.filter((one) => one.archive === archive).map(({ url }) => baseUrl(url, 'a mirror'));
    const all = [...named, ...ofHost.map(({ url }) => url)].map((url) => baseUrl(url, '--mirror'));
    return new Map((own.length > 0 ? own : mirrorsOf(archive, all)).map((url) => [url.href, url])).values();
  };
  const sources = new Map<string, Source[]>();
  for (const { name, url } of request.repositories ?? []) {
    sources.set(name, [new Source('mirror', baseUrl(fillDate(url, request.date), `the URL of ${name}`), context)]);
  }
  for (const archive of [DEBIAN, SECURITY]) {
    sources.set(archive, [...[...urlsFor(archive)].map(mirror), ...snapshotsOf(archive, request.date, context)]);
  }
  return sources;
}
