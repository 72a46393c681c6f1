// Keyless signing: a throwaway key, certified by Fulcio for the identity in a CI job's token.
import { X509Certificate } from 'node:crypto';
import * as v from 'valibot';
import { type Context, envOf, expandHome } from '../../../io/context.ts';
import { invalid, unavailable } from '../../../io/errors.ts';
import { readTextFile } from '../../../io/files.ts';
import { request } from '../../../io/http/request.ts';
import { parseJson } from '../../../io/json.ts';
import { newPrivateKey, type Signer, signerOf } from '../keys/signer.ts';
import type { SigningOptions } from './options.ts';
import { below, postJson, readAnswer, serviceUrl } from './service.ts';

const PUBLIC_FULCIO = 'https://fulcio.sigstore.dev';
const MAX_TOKEN_BYTES = 64 * 1024;

const Claims = v.object({ sub: v.string(), email: v.optional(v.string()) });
const Chained = v.object({ chain: v.object({ certificates: v.array(v.string()) }) });
/**
 * Fulcio uses the second form when it has no certificate log, or cannot put the log's proof into the certificate.
 * Neither signature format has room for a proof that comes apart from it, so only the chain is kept.
 */
const Certified = v.union([
  v.pipe(
    v.object({ signedCertificateEmbeddedSct: Chained }),
    v.transform((answer) => answer.signedCertificateEmbeddedSct),
  ),
  v.pipe(
    v.object({ signedCertificateDetachedSct: Chained }),
    v.transform((answer) => answer.signedCertificateDetachedSct),
  ),
]);

/** Where the certificate will come from. Refuses when there is no way to get a token. */
export function fulcioUrlOf({ identityToken, fulcioUrl = PUBLIC_FULCIO }: SigningOptions, context: Context): URL {
  const env = envOf(context);
  if (identityToken || env.SIGSTORE_ID_TOKEN || env.ACTIONS_ID_TOKEN_REQUEST_URL) {
    return serviceUrl(fulcioUrl, '--fulcio-url');
  }
  throw invalid('NO_SIGNER', 'there is nothing to sign with', {
    hint: 'Pass --key or --sk. For keyless signing, set SIGSTORE_ID_TOKEN or give the GitHub job id-token: write.',
  });
}

async function identityToken(given: string | undefined, context: Context): Promise<string> {
  const env = envOf(context);
  if (given)
    return (
      /^eyJ[\w-]*\./.test(given) ? given : await readTextFile(expandHome(given, context), MAX_TOKEN_BYTES)
    ).trim();
  if (env.SIGSTORE_ID_TOKEN) return env.SIGSTORE_ID_TOKEN.trim();
  const url = serviceUrl(env.ACTIONS_ID_TOKEN_REQUEST_URL ?? '', 'ACTIONS_ID_TOKEN_REQUEST_URL');
  url.searchParams.set('audience', 'sigstore');
  const headers = { authorization: `Bearer ${env.ACTIONS_ID_TOKEN_REQUEST_TOKEN}` };
  return (await readAnswer(await request({ url, headers }, context), v.object({ value: v.string() }))).value;
}

/** Fulcio wants this signed, as proof that we hold the key. */
function challengeOf(token: string): Buffer {
  try {
    const { email, sub } = v.parse(Claims, parseJson(Buffer.from(token.split('.')[1] ?? '', 'base64url'), 'token'));
    return Buffer.from(email ?? sub);
  } catch {
    // No cause: it could quote the token.
    throw invalid('BAD_TOKEN', 'the identity token is not a JWT with a subject', { hint: 'Get a fresh one.' });
  }
}

function readChain(pems: string[], { publicKey }: Signer, fulcio: URL): X509Certificate[] {
  try {
    const chain = pems.map((pem) => new X509Certificate(pem));
    if (!chain[0]?.publicKey.equals(publicKey.key)) throw new Error('it is for another key');
    return chain;
  } catch (cause) {
    throw unavailable('BAD_RESPONSE', `${fulcio.host} sent no certificate for our key`, { cause });
  }
}

export async function keylessSigner(fulcio: URL, options: SigningOptions, context: Context): Promise<Signer> {
  const token = await identityToken(options.identityToken, context);
  const signer = signerOf(newPrivateKey(), 'a throwaway key');
  const publicKeyRequest = {
    publicKey: { algorithm: 'ECDSA', content: signer.publicKey.pem },
    proofOfPossession: (await signer.sign(challengeOf(token), 'sha256')).toString('base64'),
  };
  const body = { credentials: { oidcIdentityToken: token }, publicKeyRequest };
  const answer = await readAnswer(await postJson(below(fulcio, '/api/v2/signingCert'), body, context), Certified);
  return { ...signer, certificates: readChain(answer.chain.certificates, signer, fulcio) };
}
