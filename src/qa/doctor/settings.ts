import { once } from 'node:events';
import { connect } from 'node:net';
import { apiUrl, tokenOf } from '../../inventory/github.ts';
import { type Context, cacheDir, homeDir } from '../../io/context.ts';
import { freeBytes } from '../../io/disk-space.ts';
import { messageOf } from '../../io/errors.ts';
import { proxyFor } from '../../io/http/proxy.ts';
import { findProgram } from '../../io/subprocess.ts';
import { formatBytes } from '../../io/text.ts';
import { findModule } from '../../trust/sign/keys/pkcs11-module.ts';
import { listTokens } from '../../trust/sign/keys/pkcs11-tool.ts';
import { trustedRootStatus } from '../../trust/verify/sigstore/root-status.ts';
import { failed, ok, skipped, type Verdict, warning } from './finding.ts';

const PROXY_TIMEOUT_MS = 5000;
const PROXY_PORTS: Record<string, number> = { 'http:': 80, 'https:': 443 };
const BYTES_TO_INSTALL = 2e9;
const BYTES_TO_BUILD = 10e9;
const OLDEST_ROOT_DAYS = 180;

export async function checkToken(context: Context): Promise<Verdict> {
  const module = await findModule({}, undefined, context);
  if (!findProgram('pkcs11-tool', context)) {
    return warning(
      'pkcs11-tool is not installed, so no hardware key can sign',
      'If you sign releases, install opensc and pcscd.',
    );
  }
  const tokens = await listTokens(module, context);
  if (tokens.length > 0) return ok(`found ${tokens.map(({ token }) => `"${token}"`).join(', ')}`);
  return warning(
    'no hardware token is plugged in',
    'To sign, plug it in and start pcscd, or name its library in SANDSEAL_PKCS11_MODULE.',
  );
}

/** Checks only that the token is set and well-formed. It does not ask GitHub whether the token is valid. */
export function checkGitHubToken(context: Context): Verdict {
  const { host } = apiUrl('', context);
  if (tokenOf(context)) return ok(`GITHUB_TOKEN is set, and goes only to ${host}`);
  return skipped('GITHUB_TOKEN is not set; `inventory` needs it only for private repositories and a higher rate limit');
}

/** Opens a connection to the proxy itself and closes it. Nothing is sent. */
async function reach(proxy: URL, context: Context): Promise<Verdict> {
  const name = `${proxy.protocol}//${proxy.host}`;
  if (context.offline) return skipped(`${name} is not tried, because of --offline`);
  const socket = connect({
    host: proxy.hostname.replace(/^\[|\]$/g, ''),
    port: Number(proxy.port || (PROXY_PORTS[proxy.protocol] ?? 1080)),
  });
  try {
    await once(socket, 'connect', { signal: AbortSignal.timeout(PROXY_TIMEOUT_MS) });
    return ok(`${name} takes connections`);
  } catch (error) {
    const why = error instanceof Error && error.name === 'AbortError' ? 'no answer' : messageOf(error);
    return failed(
      `cannot reach ${name}: ${why}`,
      'Start it, or correct or unset HTTPS_PROXY, HTTP_PROXY and ALL_PROXY. It is never bypassed.',
    );
  } finally {
    socket.destroy();
  }
}

export async function checkProxy(context: Context): Promise<Verdict[]> {
  // These URLs are never fetched. They only show which proxy each scheme would use.
  const proxies = ['https', 'http'].flatMap(
    (scheme) => proxyFor(new URL(`${scheme}://registry.invalid`), context) ?? [],
  );
  if (proxies.length === 0) return [ok('none is set: connections are direct')];
  return Promise.all(
    [...new Map(proxies.map((proxy) => [proxy.host, proxy])).values()].map((proxy) => reach(proxy, context)),
  );
}

export async function checkDisk(storage: string | undefined, context: Context): Promise<Verdict[]> {
  const places = [
    { folder: homeDir(context), cure: 'Run `sandseal image prune`, or move SANDSEAL_HOME to a larger disk.' },
    { folder: cacheDir(context), cure: 'Delete that folder, or move SANDSEAL_CACHE to a larger disk.' },
    ...(storage ? [{ folder: storage, cure: "Remove unused images with the engine's `image prune`." }] : []),
  ];
  const judge = async ({ folder, cure }: (typeof places)[number]) => {
    const free = await freeBytes(folder);
    if (free === undefined) return skipped(`the free space in ${folder} is not known`);
    const message = `${formatBytes(free)} free in ${folder}`;
    if (free < BYTES_TO_INSTALL)
      return failed(`${message}, and an image may need ${formatBytes(BYTES_TO_INSTALL)}`, cure);
    return free < BYTES_TO_BUILD
      ? warning(`${message}, and builds may need ${formatBytes(BYTES_TO_BUILD)}`, cure)
      : ok(message);
  };
  return Promise.all(places.map(judge));
}

export async function checkTrustedRoot(context: Context): Promise<Verdict> {
  const { origin, ageDays, date } = await trustedRootStatus(context);
  const message = `the ${origin} Sigstore trusted root is ${ageDays} days old (${date.slice(0, 10)})`;
  if (ageDays <= OLDEST_ROOT_DAYS) return ok(message);
  return warning(
    `${message}, and may lack a newer log or still trust a withdrawn key`,
    'Run `sandseal trusted-root refresh`, or upgrade sandseal.',
  );
}
