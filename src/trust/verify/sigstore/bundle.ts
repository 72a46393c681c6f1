// Reads a Sigstore bundle, versions 0.1 to 0.3.

import { X509Certificate } from 'node:crypto';
import * as v from 'valibot';
import { validate } from '../../../io/validate.ts';
import type { HashName } from '../../formats/hashes.ts';
import { Base64, Count, HashOutput, listOf } from './protobuf-json.ts';
import { type Envelope, EnvelopeSchema, type LogEntry, readEvidence, type Signed } from './signed.ts';

export const MAX_BUNDLE_BYTES = 16 * 1024 * 1024;
const MAX_LISTED = 32;
const MAX_PROOF_HASHES = 64;

export const BUNDLE_MEDIA_TYPE = 'application/vnd.dev.sigstore.bundle.v0.3+json';
const VERSIONS = new Map([
  ['application/vnd.dev.sigstore.bundle+json;version=0.1', 1],
  ['application/vnd.dev.sigstore.bundle+json;version=0.2', 2],
  ['application/vnd.dev.sigstore.bundle+json;version=0.3', 3],
  [BUNDLE_MEDIA_TYPE, 3],
]);

export interface Bundle extends Pick<Signed, 'certificate' | 'logEntries' | 'timestamps'> {
  /** The digest beside a message signature is only a hint: no signature covers it. */
  content: { envelope: Envelope } | { signature: Buffer; algorithm: HashName; hint?: Buffer };
}

const Certificate = v.object({ rawBytes: Base64 });
const Proof = v.object({
  logIndex: Count,
  treeSize: Count,
  rootHash: Base64,
  hashes: listOf(Base64, MAX_PROOF_HASHES),
  checkpoint: v.nullish(v.object({ envelope: v.string() })),
});
const Entry = v.object({
  logIndex: Count,
  logId: v.object({ keyId: Base64 }),
  kindVersion: v.object({ kind: v.string(), version: v.string() }),
  integratedTime: Count,
  inclusionPromise: v.nullish(v.object({ signedEntryTimestamp: Base64 })),
  inclusionProof: v.nullish(Proof),
  canonicalizedBody: Base64,
});
const Material = v.object({
  publicKey: v.nullish(v.object({})),
  certificate: v.nullish(Certificate),
  x509CertificateChain: v.nullish(v.object({ certificates: listOf(Certificate, MAX_LISTED) })),
  tlogEntries: listOf(Entry, MAX_LISTED),
  timestampVerificationData: v.nullish(
    v.object({ rfc3161Timestamps: listOf(v.object({ signedTimestamp: Base64 }), MAX_LISTED) }),
    {},
  ),
});
const BundleSchema = v.object({
  mediaType: v.picklist([...VERSIONS.keys()], 'is not a version of the Sigstore bundle that this sandseal reads'),
  verificationMaterial: Material,
  dsseEnvelope: v.nullish(EnvelopeSchema),
  messageSignature: v.nullish(v.object({ signature: Base64, messageDigest: v.nullish(HashOutput) })),
});

function toLogEntry(entry: v.InferOutput<typeof Entry>, version: number): LogEntry {
  const { inclusionProof: proof, inclusionPromise: promise } = entry;
  if (version === 1 && !promise) throw new Error("a log entry of a version 0.1 bundle lacks the log's promise");
  if (version > 1 && !proof?.checkpoint) throw new Error('a log entry lacks its inclusion proof or checkpoint');
  return {
    logId: entry.logId.keyId,
    logIndex: entry.logIndex,
    integratedTime: entry.integratedTime,
    kindVersion: entry.kindVersion,
    body: entry.canonicalizedBody,
    promise: promise?.signedEntryTimestamp,
    proof: proof?.checkpoint ? { ...proof, checkpoint: proof.checkpoint.envelope } : undefined,
  };
}

function isSelfSigned(der: Buffer): boolean {
  const certificate = new X509Certificate(der);
  return certificate.subject === certificate.issuer && certificate.verify(certificate.publicKey);
}

function signingCertificate(material: v.InferOutput<typeof Material>, version: number): Buffer | undefined {
  const { publicKey, certificate, x509CertificateChain } = material;
  if ([publicKey, certificate, x509CertificateChain].filter(Boolean).length !== 1) {
    throw new Error('a bundle must hold one of a public key, a certificate and a certificate chain');
  }
  if (!x509CertificateChain) return certificate?.rawBytes;
  const chain = x509CertificateChain.certificates.map(({ rawBytes }) => rawBytes);
  if (version === 3) throw new Error('a version 0.3 bundle must hold one certificate, not a chain');
  if (chain.length === 0) throw new Error("the bundle's certificate chain is empty");
  if (chain.some(isSelfSigned)) throw new Error('the bundle brings a root certificate of its own');
  return chain[0];
}

function contentOf({ dsseEnvelope, messageSignature }: v.InferOutput<typeof BundleSchema>): Bundle['content'] {
  if (dsseEnvelope && !messageSignature) return { envelope: dsseEnvelope };
  if (dsseEnvelope || !messageSignature)
    throw new Error('a bundle must hold either an envelope or a message signature');
  const { signature, messageDigest } = messageSignature;
  return { signature, algorithm: messageDigest?.algorithm ?? 'sha256', hint: messageDigest?.hash };
}

/** Checks the form only. Nothing in the result is verified. */
export function parseBundle(json: unknown): Bundle {
  return readEvidence(() => {
    const bundle = validate(BundleSchema, json, 'the bundle is malformed');
    const version = VERSIONS.get(bundle.mediaType) ?? 0;
    const material = bundle.verificationMaterial;
    return {
      content: contentOf(bundle),
      certificate: signingCertificate(material, version),
      logEntries: material.tlogEntries.map((entry) => toLogEntry(entry, version)),
      timestamps: material.timestampVerificationData.rfc3161Timestamps.map(({ signedTimestamp }) => signedTimestamp),
    };
  });
}
