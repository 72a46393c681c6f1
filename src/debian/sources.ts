// The mirrors of each archive: those that were named, else those in the host's APT settings.
import { type Context, envOf } from '../io/context.ts';
import { proxyFor } from '../io/http/proxy.ts';
import { AptConfig, loginFor } from './apt-config.ts';
import { DEBIAN, hostMirrors, SECURITY } from './apt-sources.ts';
import { fillDate } from './dates.ts';
import { baseUrl, Source } from './source.ts';

export interface SourceOptions {
  /** Debian mirrors to use in place of the host's. Default: `SANDSEAL_MIRROR`, else those in APT's settings. */
  mirrors?: string[] | undefined;
}

export interface ArchiveOptions extends SourceOptions {
  /** A file of OpenPGP keys to trust in place of Debian's, as for a private archive. */
  keyring?: string | undefined;
}

export interface SourceRequest extends SourceOptions {
  date: string;
  repositories?: readonly { name: string; url: string }[] | undefined;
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

/** The mirrors of each archive, in the order to try them. */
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
  for (const archive of [DEBIAN, SECURITY]) sources.set(archive, [...urlsFor(archive)].map(mirror));
  return sources;
}
