// The services that see a new signature: a transparency log and a timestamp authority.
import { createHash } from 'node:crypto';
import type { Context } from '../../io/context.ts';
import { invalid, refused, unavailable } from '../../io/errors.ts';
import { readBody, statusError } from '../../io/http/response.ts';
import type { Signer } from '../keys/signer.ts';
import type { TrustedRoot } from '../sigstore/trusted-root.ts';
import type { SigningOptions } from './options.ts';
import { type Logged, type NewSignature, Rekor } from './rekor.ts';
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

export class Witnesses {
  readonly rekor: Rekor | undefined;
  readonly #root: TrustedRoot;
  readonly #context: Context;
  #timestampUrl: URL | undefined;

  constructor({ tlog, rekorUrl = PUBLIC_REKOR, timestampUrl }: SigningOptions, root: TrustedRoot, context: Context) {
    this.rekor = tlog === false ? undefined : new Rekor(serviceUrl(rekorUrl, '--rekor-url'), context);
    this.#timestampUrl = timestampUrl === undefined ? undefined : serviceUrl(timestampUrl, '--timestamp-url');
    this.#root = root;
    this.#context = context;
  }

  /** The classic format has no room for an entry of version 2, so only envelopes are logged there. */
  async log(signed: NewSignature, signer: Signer): Promise<Logged | undefined> {
    const logged = await this.rekor?.logInV1(signed, signer);
    if (logged || !this.rekor || !signed.envelope) return logged;
    this.#timestampUrl ??= this.#authorityOf(this.rekor.url);
    return this.rekor.logInV2(signed, signer);
  }

  /** An RFC 3161 response over `bytes`, in base64, when there is an authority to ask. */
  async stamp(bytes: Buffer): Promise<string | undefined> {
    const given = this.#timestampUrl;
    if (!given) return undefined;
    const url = given.pathname === '/' ? below(given, '/api/v1/timestamp') : given;
    const artifactHash = createHash('sha256').update(bytes).digest('base64');
    const response = await postJson(url, { artifactHash, hashAlgorithm: 'sha256', certificates: true }, this.#context);
    if (!response.ok) throw await statusError(response);
    return (await readBody(response, MAX_ANSWER_BYTES)).toString('base64');
  }

  /** Only from a root that lists the log: a private log must not fall through to the public authority. */
  #authorityOf(log: URL): URL {
    const { tlogs, timestampAuthorities } = this.#root;
    const now = new Date();
    const current = timestampAuthorities.findLast(({ validFor }) => validFor.start <= now && now <= validFor.end);
    const url = tlogs.some(({ baseURL }) => URL.parse(baseURL)?.origin === log.origin) && URL.parse(current?.uri ?? '');
    if (url) return url;
    throw invalid('TIMESTAMP_NEEDED', `${log.host} is not a Rekor v1 log, and version 2 needs a timestamp authority`, {
      hint: 'Check --rekor-url, or add --timestamp-url.',
    });
  }
}
