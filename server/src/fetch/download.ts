import { isUtf8 } from 'node:buffer';
import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { connect as startTls } from 'node:tls';
import { hostOf } from '../config/address.ts';
import { codeOf, messageOf, Refusal } from '../errors.ts';
import { plainLine } from '../text.ts';
import { basicLogin, connectTo } from './connect.ts';
import type { UrlGuard } from './url-guard.ts';

const MAX_REDIRECTS = 10;
const REDIRECT_STATUSES = [301, 302, 303, 307, 308];

export interface Download {
  /** As the site gave it. Untrusted. */
  fileName: string;
  /** If the site said. */
  size: number | undefined;
  bytes: AsyncIterable<Uint8Array>;
}

export interface DownloadOptions {
  guard: UrlGuard;
  proxy: URL | undefined;
  /** Abort it when done, which closes the connection. */
  signal: AbortSignal;
}

const failed = (reason: string) => new Refusal(400, `The link could not be fetched: ${plainLine(reason)}.`);

/** A system error's message would give away the addresses of the proxy or of the local network. */
const asRefusal = (error: unknown) => (error instanceof Refusal ? error : failed(codeOf(error) ?? messageOf(error)));

async function ask(url: URL, { guard, proxy, signal }: DownloadOptions): Promise<IncomingMessage> {
  const isSecure = url.protocol === 'https:';
  const addresses = await guard.addressesOf(url, proxy !== undefined);
  const plain = await connectTo(addresses, Number(url.port || (isSecure ? 443 : 80)), proxy, signal);
  const host = hostOf(url);
  const socket = isSecure ? startTls({ socket: plain, host, servername: isIP(host) ? undefined : host }) : plain;
  const request = get({
    createConnection: () => socket,
    path: url.pathname + url.search,
    headers: {
      host: url.host,
      'user-agent': 'sandseal-server',
      'accept-encoding': 'identity',
      ...(url.username && { authorization: basicLogin(url) }),
    },
    signal,
  });
  // A later failure also fails the response's stream, which is where it is handled.
  request.on('error', () => {});
  return (await once(request, 'response'))[0];
}

/** Node reads a header as Latin-1, and most sites write UTF-8. */
function decodeHeader(value: string): string {
  const bytes = Buffer.from(value, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : value;
}

function fileNameOf(url: URL, disposition = ''): string {
  const encoded = /filename\*=\s*utf-8'[^']*'([^;\s]+)/i.exec(disposition)?.[1];
  const [, quoted, bare] = /filename=\s*(?:"((?:[^"\\]|\\.)*)"|([^;\s]+))/i.exec(disposition) ?? [];
  const plain = quoted?.replace(/\\(.)/g, '$1') ?? bare;
  if (plain && !encoded) return decodeHeader(plain);
  const name = encoded ?? url.pathname;
  try {
    return decodeURIComponent(name);
  } catch {
    return name;
  }
}

async function* bodyOf(response: IncomingMessage) {
  try {
    yield* response;
  } catch (error) {
    throw asRefusal(error);
  }
}

/** Follows redirects, and has the guard check every hop. Whatever is the link's fault is a `Refusal`. */
export async function download(link: string, options: DownloadOptions): Promise<Download> {
  let url = options.guard.parse(link);
  for (let hop = 0; hop <= MAX_REDIRECTS; hop++) {
    const response = await ask(url, options).catch((error) => Promise.reject(asRefusal(error)));
    const { statusCode = 0, headers } = response;
    if (statusCode === 200) {
      const size = headers['content-length'] ? Number(headers['content-length']) : undefined;
      return { fileName: fileNameOf(url, headers['content-disposition']), size, bytes: bodyOf(response) };
    }
    response.destroy();
    if (!REDIRECT_STATUSES.includes(statusCode) || !headers.location) throw failed(`the site answered ${statusCode}`);
    url = options.guard.parse(decodeHeader(headers.location), url);
  }
  throw failed('it redirects too often');
}
