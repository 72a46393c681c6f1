import { rootCertificates } from 'node:tls';
import { Agent, buildConnector, type Dispatcher, ProxyAgent } from 'undici';
import { type Context, envOf } from '../context.ts';
import { invalid } from '../errors.ts';
import { readTextFile } from '../files.ts';
import { pastedInArmour } from '../pasted-in-code.ts';

const MAX_CA_FILE_BYTES = 4 * 1024 * 1024;

const dispatchers = new Map<string, Promise<Dispatcher>>();

async function readAuthorities(file: string): Promise<string> {
  const pem = await readTextFile(file, MAX_CA_FILE_BYTES);
  // Node silently ignores a damaged certificate. We refuse it only if it is alone, so that a bundle keeps working.
  const pasted = pastedInArmour(pem, { code: 'BAD_CA_FILE', source: file });
  if (pasted && pem.split('BEGIN').length <= 2) throw pasted;
  if (!pem.includes('-----BEGIN CERTIFICATE-----')) throw invalid('BAD_CA_FILE', `${file} holds no PEM certificate`);
  return pem;
}

// undici's own SOCKS agent gives up after five seconds, which is less than Tor often needs for a circuit.
function socksConnector(proxy: URL, tls: buildConnector.BuildOptions, timeout: number): buildConnector.connector {
  const startTls = buildConnector(tls);
  const bare = (hostname: string) => hostname.replace(/^\[|\]$/g, '');
  const open = async (host: string, port: number) => {
    const { SocksClient } = await import('socks');
    const login = { userId: decodeURIComponent(proxy.username), password: decodeURIComponent(proxy.password) };
    const server = { type: 5 as const, host: bare(proxy.hostname), port: Number(proxy.port || 1080), ...login };
    // The name goes to the proxy unresolved, for socks5:// too: a local lookup would leak it.
    const destination = { host, port };
    return (await SocksClient.createConnection({ command: 'connect', proxy: server, destination, timeout })).socket;
  };
  return (target, done) => {
    const secure = target.protocol === 'https:';
    open(bare(target.hostname), Number(target.port || (secure ? 443 : 80))).then(
      (socket) => (secure ? startTls({ ...target, httpSocket: socket }, done) : done(null, socket)),
      // The library's error carries the proxy's password among its fields.
      (error: Error) => done(new Error(error.message), null),
    );
  };
}

async function create(proxy: URL | undefined, caFiles: string[], timeout: number): Promise<Dispatcher> {
  const extra = await Promise.all(caFiles.map(readAuthorities));
  const tls = { timeout, ...(extra.length > 0 && { ca: [...rootCertificates, ...extra] }) };
  const limits = { headersTimeout: timeout, bodyTimeout: timeout };
  if (!proxy) return new Agent({ ...limits, connect: tls });
  if (proxy.protocol.startsWith('socks')) return new Agent({ ...limits, connect: socksConnector(proxy, tls, timeout) });
  return new ProxyAgent({ ...limits, uri: proxy.href, requestTls: tls, proxyTls: tls, proxyTunnel: false });
}

/** One connection pool for each combination of proxy and authorities, shared by the whole process. */
export function dispatcherFor(proxy: URL | undefined, timeout: number, context: Context): Promise<Dispatcher> {
  const env = envOf(context);
  const chosen = [context.caFile, env.SSL_CERT_FILE].filter((file): file is string => Boolean(file));
  // Naming any authority makes Node drop the ones from this variable.
  const caFiles = chosen.length > 0 && env.NODE_EXTRA_CA_CERTS ? [...chosen, env.NODE_EXTRA_CA_CERTS] : chosen;
  const key = JSON.stringify([proxy?.href, caFiles, timeout]);
  const dispatcher = dispatchers.get(key) ?? create(proxy, caFiles, timeout);
  dispatchers.set(key, dispatcher);
  dispatcher.catch(() => dispatchers.delete(key));
  return dispatcher;
}
