// The services that see a new signature: a transparency log and a timestamp authority.
import { createHash } from 'node:crypto';
import type { Context } from '../../../io/context.ts';
import { invalid, refused, unavailable } from '../../../io/errors.ts';
import { readBody, statusError } from '../../../io/http/response.ts';
import type { TrustedRoot } from '../../verify/sigstore/trusted-root.ts';
import type { SigningOptions } from './options.ts';
import { Rekor } from './rekor.ts';
import { below, isPublicService, MAX_ANSWER_BYTES, postJson, serviceUrl } from './service.ts';

const PUBLIC_REKOR = 'https://rekor.sigstore.dev';

export async function requireConsent(services: (URL | undefined)[], yes: boolean | undefined, context: Context) {
  const used = services.filter((url) => url !== undefined);
  if (used[0] && context.offline) {
    throw unavailable('OFFLINE', `signing needs ${used[0].host}, but --offline forbids connections`, {
      hint: 'Sign with a key and --no-tlog, or go online.',
    });
  }
  const hosts = used.filter(isPublicService).map(({ host }) => host);
  if (yes || hosts.length === 0) return;
  const notice = `${hosts.join(' and ')} will publish the signature and its key or identity, for good`;
  const hint = 'Pass --yes to agree, --rekor-url for a log of your own, or --no-tlog.';
  if (!context.confirm) throw invalid('CONSENT_NEEDED', `${notice}, and there is no terminal to ask on`, { hint });
  if (!(await context.confirm(`${notice}. Go on?`))) throw refused('DECLINED', 'nothing was signed', { hint });
}

export interface WitnessUrls {
  rekor?: URL;
  timestamp?: URL;
}

export function witnessUrls({ tlog, rekorUrl = PUBLIC_REKOR, timestampUrl }: SigningOptions): WitnessUrls {
  return {
    rekor: tlog === false ? undefined : serviceUrl(rekorUrl, '--rekor-url'),
    timestamp: timestampUrl === undefined ? undefined : serviceUrl(timestampUrl, '--timestamp-url'),
  };
}

/** The timestamp authority of the root that lists this log, so that a private log never uses the public authority. */
function authorityOf(log: URL, root: TrustedRoot): URL {
  const own = root.instances.find(({ tlogs }) =>
    tlogs.some(({ baseURL }) => URL.parse(baseURL)?.origin === log.origin),
  );
  const now = new Date();
  const current = own?.timestampAuthorities.findLast(({ validFor }) => validFor.start <= now && now <= validFor.end);
  const url = URL.parse(current?.uri ?? '');
  if (url) return url;
  throw invalid('TIMESTAMP_NEEDED', `${log.host} is a Rekor v2 log, which needs a timestamp authority`, {
    hint: 'Add --timestamp-url, or name a --trusted-root that lists both.',
  });
}

export interface Witnesses {
  rekor?: Rekor;
  /** An RFC 3161 response over `bytes`, in base64, when there is an authority to ask. */
  stamp(bytes: Buffer): Promise<string | undefined>;
}

export async function connectWitnesses(urls: WitnessUrls, root: TrustedRoot, context: Context): Promise<Witnesses> {
  const rekor = urls.rekor && (await Rekor.connect(urls.rekor, context));
  const authority = urls.timestamp ?? (rekor?.version === 2 ? authorityOf(rekor.url, root) : undefined);
  const stamp = async (bytes: Buffer) => {
    if (!authority) return undefined;
    const url = authority.pathname === '/' ? below(authority, '/api/v1/timestamp') : authority;
    const artifactHash = createHash('sha256').update(bytes).digest('base64');
    const response = await postJson(url, { artifactHash, hashAlgorithm: 'sha256', certificates: true }, context);
    if (!response.ok) throw await statusError(response);
    return (await readBody(response, MAX_ANSWER_BYTES)).toString('base64');
  };
  return { rekor, stamp };
}
