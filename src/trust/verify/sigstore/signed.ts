// What a Sigstore bundle and cosign's classic form have in common. Both are parsed into `Signed`, which is the only
// form that the verifier checks.

import type { KeyObject } from 'node:crypto';
import * as v from 'valibot';
import { messageOf, refused } from '../../../io/errors.ts';
import type { HashName } from '../../formats/hashes.ts';
import { Base64 } from './protobuf-json.ts';

/** The signed bytes or, where they are large or not at hand, their hash. */
export type Message = { bytes: Buffer } | { algorithm: HashName; hash: Buffer };

export interface Envelope {
  payloadType: string;
  payload: Buffer;
  signature: Buffer;
}

export interface LogEntry {
  logId: Buffer;
  logIndex: string;
  integratedTime: string;
  kindVersion: { kind: string; version: string };
  body: Buffer;
  /** The log's signature over the body, the index and the time. Rekor v2 gives none. */
  promise?: Buffer;
  proof?: { logIndex: string; treeSize: string; rootHash: Buffer; hashes: Buffer[]; checkpoint: string };
}

export interface Signed {
  message: Message;
  signature: Buffer;
  /** For a DSSE envelope. `message` is then its pre-authentication encoding. */
  payload?: Buffer;
  /** The envelope as it was stored. An `intoto` 0.0.1 log entry records the hash of these bytes. */
  envelopeBytes?: Uint8Array;
  /** DER. */
  certificate?: Buffer;
  logEntries: LogEntry[];
  /** RFC 3161 responses. */
  timestamps: Buffer[];
}

/** What Fulcio certified about a CI run. A claim that the certificate lacks is left out. */
export interface CertificateClaims {
  /** The URL of the source repository. */
  repository?: string;
  ref?: string;
  commit?: string;
  /** The workflow that started the run, as `REPOSITORY/PATH@REF`. */
  workflow?: string;
  runner?: string;
}

export type VerifiedSigner =
  { kind: 'key'; key: KeyObject } | { kind: 'identity'; identity: string; issuer: string; claims: CertificateClaims };

export interface VerifiedLogEntry {
  /** In hex. */
  id: string;
  index: number;
  /** Unix time, from the log or else from a timestamp authority. */
  time?: number;
}

export interface VerifiedSignature {
  signer: VerifiedSigner;
  log?: VerifiedLogEntry;
}

export const EnvelopeSchema = v.pipe(
  v.object({
    payloadType: v.string(),
    payload: Base64,
    signatures: v.strictTuple([v.object({ sig: Base64 })], 'must hold exactly one signature'),
  }),
  v.transform(({ payloadType, payload, signatures }): Envelope => {
    return { payloadType, payload, signature: signatures[0].sig };
  }),
);

/** The bytes that a DSSE signature covers. */
export function preAuthEncoding(payloadType: string, payload: Uint8Array): Buffer {
  const header = `DSSEv1 ${Buffer.byteLength(payloadType)} ${payloadType} ${payload.length} `;
  return Buffer.concat([Buffer.from(header), payload]);
}

export function signedByEnvelope({ payloadType, payload, signature }: Envelope) {
  return { message: { bytes: preAuthEncoding(payloadType, payload) }, signature, payload };
}

/** Evidence is untrusted input, so a failure to parse it is a refusal, not a usage error. */
export function readEvidence<T>(read: () => T): T {
  try {
    return read();
  } catch (cause) {
    throw refused('BAD_EVIDENCE', messageOf(cause), { cause });
  }
}
