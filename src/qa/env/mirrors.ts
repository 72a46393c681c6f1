// Where APT inside an environment gets its packages.
import { rootCertificates } from 'node:tls';
import { AptConfig } from '../../debian/apt-config.ts';
import { DEBIAN, hostMirrors } from '../../debian/apt-sources.ts';
import { type Context, envOf } from '../../io/context.ts';
import { invalid } from '../../io/errors.ts';
import { readTextFile } from '../../io/files.ts';
import { proxyFor } from '../../io/http/proxy.ts';
import type { Distro } from './distro.ts';

const MAX_CA_FILE_BYTES = 4 * 1024 * 1024;

export interface Mirrors {
  main: string;
  security: string;
  /** CA certificates for an https mirror. A base without ca-certificates could not reach the mirror to install them. */
  authorities?: string;
  /** The proxy from APT's settings, if the environment sets none. It may hold a password, so it enters no image. */
  proxy?: string;
}

/** These go into the Containerfile, so they must hold neither a login nor anything that a shell reads. */
const isPlainUrl = (url: string) => /^https?:\/\/[\w.:[\]-]+(\/[\w./~%+-]*)?$/.test(url);

async function authorities(context: Context): Promise<string> {
  const { SSL_CERT_FILE, NODE_EXTRA_CA_CERTS } = envOf(context);
  const files = [context.caFile, SSL_CERT_FILE, NODE_EXTRA_CA_CERTS].filter((file): file is string => Boolean(file));
  const texts = await Promise.all(files.map((file) => readTextFile(file, MAX_CA_FILE_BYTES)));
  // Such a file may hold a private key as well.
  const own = texts.join('\n').match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];
  return `${[...new Set([...rootCertificates, ...own])].join('\n')}\n`;
}

/**
 * `--mirror`; for Debian, else `SANDSEAL_MIRROR` or the host's own. Undefined leaves the base's sources as they are.
 */
export async function findMirrors(
  distro: Distro,
  given: string[] | undefined,
  context: Context,
): Promise<Mirrors | undefined> {
  if (distro === 'fedora' && given?.length) throw invalid('USAGE', '--mirror is for APT, which Fedora does not use');
  if (given?.some((url) => !isPlainUrl(url))) {
    throw invalid('BAD_URL', '--mirror must be a plain http or https URL', {
      hint: 'It is stored in the image, so it cannot hold a login.',
    });
  }
  const config = await AptConfig.read(context);
  const isDebian = distro === 'debian';
  const named = given?.length || !isDebian ? given : envOf(context).SANDSEAL_MIRROR?.match(/[^\s,]+/g);
  const byName = named?.map((url) => ({ url, archive: /-security\/?$/.test(url) ? 'security' : DEBIAN }));
  const usable = (byName ?? (isDebian ? await hostMirrors(config, context) : [])).filter(({ url }) => isPlainUrl(url));
  const main = usable.find(({ archive }) => archive === DEBIAN)?.url.replace(/\/$/, '');
  if (!main) return undefined;
  const beside = main.endsWith('/debian') ? `${main}-security` : main;
  const security = usable.find(({ archive }) => archive !== DEBIAN)?.url.replace(/\/$/, '') ?? beside;
  return {
    main,
    security,
    authorities: [main, security].some((url) => url.startsWith('https:')) ? await authorities(context) : undefined,
    proxy: proxyFor(new URL(main), context) ? undefined : config.proxyFor(new URL(main)),
  };
}
