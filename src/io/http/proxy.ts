import { type Context, envOf } from '../context.ts';
import { invalid } from '../errors.ts';

const PROXY_SCHEMES = ['http:', 'https:', 'socks:', 'socks5:', 'socks5h:'];

export function isLoopback(hostname: string): boolean {
  return hostname === 'localhost' || hostname === '[::1]' || /^127(\.\d{1,3}){3}$/.test(hostname);
}

function isExempt(url: URL, noProxy: string): boolean {
  const port = url.port || (url.protocol === 'https:' ? '443' : '80');
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const names = [host, `${url.hostname}:${port}`, url.hostname];
  return noProxy
    .toLowerCase()
    .split(/[\s,]+/)
    .map((entry) => entry.replace(/^\*?\./, ''))
    .some((entry) => entry === '*' || (entry && names.some((name) => name === entry || name.endsWith(`.${entry}`))));
}

/**
 * The proxy that must carry a request to `url`. Only NO_PROXY exempts a host, loopback included. A plain-HTTP
 * request falls back to HTTPS_PROXY, and the reverse, so that someone on Tor who set one of them leaks nothing.
 */
export function proxyFor(url: URL, context: Context): URL | undefined {
  const env = envOf(context);
  const [own, other] = url.protocol === 'https:' ? ['https', 'http'] : ['http', 'https'];
  const names = [`${own}_proxy`, 'all_proxy', `${other}_proxy`].flatMap((name) => [name, name.toUpperCase()]);
  const variable = names.find((name) => env[name]);
  const value = variable && env[variable];
  if (!value || isExempt(url, env.no_proxy || env.NO_PROXY || '')) return undefined;
  const proxy = URL.parse(value.includes('://') ? value : `http://${value}`);
  if (!proxy?.hostname || !PROXY_SCHEMES.includes(proxy.protocol)) {
    // The value may hold a password, so it is not repeated.
    throw invalid('BAD_PROXY', `${variable} is not an http, https, socks5 or socks5h URL`);
  }
  return proxy;
}
