// cosign 3's format: a Sigstore bundle around an in-toto statement of a type that means "I sign this image".
import * as v from 'valibot';
import { hexOf } from '../../io/digest.ts';
import { refused } from '../../io/errors.ts';
import { parseJson } from '../../io/json.ts';
import { validate } from '../../io/validate.ts';
import { SIGN_PREDICATE } from '../../oci/evidence-tags.ts';
import { DigestSchema } from '../../oci/manifest.ts';
import { type Envelope, EnvelopeSchema } from '../verify/sigstore/signed.ts';
import { parseStatement, STATEMENT_TYPES } from '../verify/sigstore/statement.ts';
import { annotationsOf, type Claim, readClaim } from './claim.ts';

export { SIGN_PREDICATE };

export const isBundleType = (mediaType: string) => mediaType.startsWith('application/vnd.dev.sigstore.bundle');

export function makeSignStatement(claim: Claim): Buffer {
  const subject = { name: claim.names[0], digest: { sha256: hexOf(claim.digest) }, annotations: annotationsOf(claim) };
  const statement = { _type: STATEMENT_TYPES.v1, subject: [subject], predicateType: SIGN_PREDICATE, predicate: {} };
  return Buffer.from(JSON.stringify(statement));
}

export function readSignStatement(envelope: Pick<Envelope, 'payloadType' | 'payload'>): Claim {
  const { predicateType, subject: subjects } = parseStatement(envelope);
  if (predicateType !== SIGN_PREDICATE) {
    throw refused('NOT_A_SIGNATURE', `it is an attestation of the type ${predicateType}, not a signature`);
  }
  const [subject, ...others] = subjects;
  if (!subject || others.length > 0) throw refused('BAD_EVIDENCE', 'its statement must have exactly one subject');
  const digest = validate(DigestSchema, `sha256:${subject.digest.sha256}`, 'its subject');
  return readClaim(digest, subject.name || undefined, subject.annotations ?? {});
}

const WithEnvelope = v.object({ dsseEnvelope: EnvelopeSchema });

/** Reads the predicate type of a bundle's statement, without verifying the bundle. */
export function predicateTypeOf(bundle: Uint8Array): string {
  const { dsseEnvelope } = validate(WithEnvelope, parseJson(bundle, 'the bundle'), 'the bundle');
  return parseStatement(dsseEnvelope).predicateType;
}
