// Decides whether one signature counts: a trusted signer made it, for this digest and name, and it has not expired.
import type { Digest } from '../../io/digest.ts';
import { refused } from '../../io/errors.ts';
import { parseJson } from '../../io/json.ts';
import { normalizeName } from '../../oci/reference.ts';
import { type Attachment, type Format, formatOf } from '../formats/attachment.ts';
import { readSignStatement } from '../formats/bundle.ts';
import type { Claim } from '../formats/claim.ts';
import { PAYLOAD_TYPE, readPayload } from '../formats/classic.ts';
import { toPublicKey } from '../formats/public-key.ts';
import { requireNotRevoked } from './roster/terms.ts';
import type { Signers } from './signers.ts';
import type { VerifiedLogEntry, VerifiedSigner } from './sigstore/signed.ts';
import { type SignaturePolicy, verifyClassicSignature, verifyEnvelopeBundle } from './sigstore/verify.ts';

export const MAX_SIGNATURE_BYTES = 256 * 1024;

export interface GoodSignature {
  format: Format;
  /** A key's id, or a certificate's identity. */
  signer: string;
  /** For a key: the path that it was read from. */
  key?: string;
  /** For an identity: who vouched for it. */
  issuer?: string;
  /** False when it names no repository. */
  named: boolean;
  sequence?: number;
  expires?: string;
  /** The image's creation time, as the signer saw it. */
  created?: string;
  /** For a signature that declares a deliberate rollback: when it was made. */
  rollback?: string;
  log?: VerifiedLogEntry;
}

async function authenticate({ layer, bytes }: Attachment, policy: SignaturePolicy) {
  if (formatOf(layer) === 'bundle') {
    const verified = await verifyEnvelopeBundle(parseJson(bytes, 'the bundle'), policy);
    return { ...verified, claim: readSignStatement(verified) };
  }
  if (layer.mediaType !== PAYLOAD_TYPE) throw refused('BAD_EVIDENCE', `it is of the type ${layer.mediaType}`);
  return { ...(await verifyClassicSignature(bytes, layer.annotations, policy)), claim: readPayload(bytes) };
}

export function isName(signed: string, name: string): boolean {
  try {
    return normalizeName(signed) === name;
  } catch {
    return false;
  }
}

function requireClaim(claim: Claim, digest: Digest, { name, allowUnnamed, countsExpired }: Signers): void {
  if (claim.digest !== digest) throw refused('WRONG_DIGEST', `it is for the image ${claim.digest}`);
  const other = claim.names.find((signed) => !isName(signed, name));
  if (other !== undefined) {
    throw refused('WRONG_NAME', `it is for the repository "${other.slice(0, 255)}", not ${name}`, {
      hint: 'If this is a mirror or a copy of that repository, pass its name with --name.',
    });
  }
  if (claim.names.length === 0 && !allowUnnamed) {
    throw refused('UNNAMED', 'it names no repository, so it may have been made for another image', {
      hint: `Have cosign 3 sign with -a sandseal.name=${name}. If the signer signs nothing else, pass --allow-unnamed.`,
    });
  }
  if (!countsExpired && claim.expires !== undefined && Date.parse(claim.expires) <= Date.now()) {
    throw refused('EXPIRED', `it expired at ${claim.expires}`, {
      hint: "Get a newer release, or have this one signed again. Also check this machine's clock.",
    });
  }
}

export function describeSigner(signer: VerifiedSigner, { keys }: Pick<Signers, 'keys'>) {
  if (signer.kind === 'identity') return { signer: signer.identity, issuer: signer.issuer };
  const { id, label } = keys.find(({ key }) => key === signer.key) ?? toPublicKey(signer.key, 'a key');
  return { signer: id, key: label };
}

/** Throws unless a trusted signer vouches, in this attachment, for `digest` under the trusted name. */
export async function checkSignature(attachment: Attachment, digest: Digest, signers: Signers): Promise<GoodSignature> {
  const { signer, log, claim } = await authenticate(attachment, signers.policy);
  requireClaim(claim, digest, signers);
  requireNotRevoked([claim.index], signers.roster);
  const { names, sequence, expires, created, rollback } = claim;
  const format = formatOf(attachment.layer);
  return {
    format,
    ...describeSigner(signer, signers),
    named: names.length > 0,
    sequence,
    expires,
    created,
    rollback,
    log,
  };
}
