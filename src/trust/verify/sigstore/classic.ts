// Reads cosign's classic form: a layer of a `.sig` or `.att` manifest, with its proofs in the annotations.
import { X509Certificate } from 'node:crypto';
import * as v from 'valibot';
import { parseJson } from '../../../io/json.ts';
import { validate } from '../../../io/validate.ts';
import type { Annotations } from '../../../oci/manifest.ts';
import { Base64, Count } from './protobuf-json.ts';
import { type Envelope, EnvelopeSchema, type LogEntry, readEvidence, type Signed, signedByEnvelope } from './signed.ts';

export const CLASSIC_ANNOTATIONS = {
  signature: 'dev.cosignproject.cosign/signature',
  certificate: 'dev.sigstore.cosign/certificate',
  chain: 'dev.sigstore.cosign/chain',
  logEntry: 'dev.sigstore.cosign/bundle',
  timestamp: 'dev.sigstore.cosign/rfc3161timestamp',
} as const;

const RekorBundle = v.object({
  SignedEntryTimestamp: Base64,
  Payload: v.object({
    body: Base64,
    integratedTime: Count,
    logIndex: Count,
    logID: v.pipe(v.string(), v.regex(/^[0-9a-f]{64}$/, 'must be 64 hex digits')),
  }),
});
const EntryKind = v.object({ kind: v.string(), apiVersion: v.string() });
const Timestamp = v.object({ SignedRFC3161Timestamp: Base64 });

function parseAs<Schema extends v.GenericSchema>(schema: Schema, json: string | Uint8Array, source: string) {
  return validate(schema, parseJson(json, source), source);
}

function parseLogEntry(annotation: string): LogEntry {
  const { SignedEntryTimestamp, Payload } = parseAs(RekorBundle, annotation, 'the log entry');
  const { kind, apiVersion } = parseAs(EntryKind, Payload.body, "the log entry's body");
  return {
    logId: Buffer.from(Payload.logID, 'hex'),
    logIndex: Payload.logIndex,
    integratedTime: Payload.integratedTime,
    kindVersion: { kind, version: apiVersion },
    body: Payload.body,
    promise: SignedEntryTimestamp,
  };
}

/** The chain annotation is not read: issuers come from the trusted root alone. */
function proofsOf(annotations: Annotations): Pick<Signed, 'certificate' | 'logEntries' | 'timestamps'> {
  const certificate = annotations[CLASSIC_ANNOTATIONS.certificate];
  const logEntry = annotations[CLASSIC_ANNOTATIONS.logEntry];
  const timestamp = annotations[CLASSIC_ANNOTATIONS.timestamp];
  return {
    certificate: certificate ? new X509Certificate(certificate).raw : undefined,
    logEntries: logEntry ? [parseLogEntry(logEntry)] : [],
    timestamps: timestamp ? [parseAs(Timestamp, timestamp, 'the timestamp').SignedRFC3161Timestamp] : [],
  };
}

export function parseClassicSignature(payload: Uint8Array, annotations: Annotations = {}): Signed {
  return readEvidence(() => ({
    message: { bytes: Buffer.from(payload) },
    signature: validate(Base64, annotations[CLASSIC_ANNOTATIONS.signature], 'the signature annotation'),
    ...proofsOf(annotations),
  }));
}

export function parseClassicAttestation(
  envelopeBytes: Uint8Array,
  annotations: Annotations = {},
): Signed & { envelope: Envelope } {
  return readEvidence(() => {
    const envelope = parseAs(EnvelopeSchema, envelopeBytes, 'the envelope');
    return { ...signedByEnvelope(envelope), envelope, envelopeBytes, ...proofsOf(annotations) };
  });
}
