// Writes a signature and its proofs in cosign's two formats.
import { hexOf } from '../../../io/digest.ts';
import { type Annotations, describeBlob } from '../../../oci/manifest.ts';
import type { Attachment } from '../../formats/attachment.ts';
import { BUNDLE_MEDIA_TYPE } from '../../verify/sigstore/bundle.ts';
import { CLASSIC_ANNOTATIONS } from '../../verify/sigstore/classic.ts';
import { IN_TOTO_PAYLOAD_TYPE } from '../../verify/sigstore/statement.ts';
import type { Signer } from '../keys/signer.ts';
import type { Logged } from './rekor.ts';

export interface Proofs {
  signer: Signer;
  logged?: Logged;
  /** An RFC 3161 response, in base64. */
  timestamp?: string;
}

export function envelopeOf(statement: Uint8Array, signature: Buffer) {
  const payload = Buffer.from(statement).toString('base64');
  return { payload, payloadType: IN_TOTO_PAYLOAD_TYPE, signatures: [{ sig: signature.toString('base64') }] };
}

export function classicAttachment(mediaType: string, bytes: Buffer, own: Annotations, proofs: Proofs): Attachment {
  const { signer, logged, timestamp } = proofs;
  const [certificate, ...chain] = (signer.certificates ?? []).map((one) => one.toString());
  const annotations = {
    ...own,
    ...(logged?.annotation && { [CLASSIC_ANNOTATIONS.logEntry]: logged.annotation }),
    ...(certificate && { [CLASSIC_ANNOTATIONS.certificate]: certificate, [CLASSIC_ANNOTATIONS.chain]: chain.join('') }),
    ...(timestamp && { [CLASSIC_ANNOTATIONS.timestamp]: JSON.stringify({ SignedRFC3161Timestamp: timestamp }) }),
  };
  return { layer: { ...describeBlob(mediaType, bytes), annotations }, bytes };
}

export function bundleAttachment(dsseEnvelope: object, { signer, logged, timestamp }: Proofs): Attachment {
  const [certificate] = signer.certificates ?? [];
  const hint = Buffer.from(hexOf(signer.publicKey.id), 'hex').toString('base64');
  const verificationMaterial = {
    ...(certificate ? { certificate: { rawBytes: certificate.raw.toString('base64') } } : { publicKey: { hint } }),
    tlogEntries: logged && [logged.entry],
    timestampVerificationData: timestamp && { rfc3161Timestamps: [{ signedTimestamp: timestamp }] },
  };
  const bytes = Buffer.from(JSON.stringify({ mediaType: BUNDLE_MEDIA_TYPE, verificationMaterial, dsseEnvelope }));
  return { layer: describeBlob(BUNDLE_MEDIA_TYPE, bytes), bytes };
}
