// The one verifier. sigstore-js is loaded only for certificates, timestamps and Merkle proofs, so that a client who
// checks a key's classic signature before every document does not pay for it.
import type { KeyObject } from 'node:crypto';
import { refused, SandsealError } from '../../../io/errors.ts';
import type { Annotations } from '../../../oci/manifest.ts';
import { parseBundle } from './bundle.ts';
import { parseClassicAttestation, parseClassicSignature } from './classic.ts';
import type { IdentityCheck } from './identity.ts';
import { differenceFromLog } from './log-body.ts';
import { verifyInclusion } from './log-entry.ts';
import { signatureMatches } from './signature.ts';
import {
  type Envelope,
  type Signed,
  signedByEnvelope,
  type VerifiedLogEntry,
  type VerifiedSignature,
} from './signed.ts';
import type { TrustedRoot } from './trusted-root.ts';

/** Whose signature counts. A signature by any one of them passes. */
export interface SignaturePolicy {
  keys: KeyObject[];
  identity?: IdentityCheck;
  /** False: a log entry is not needed, and one that does not verify is left out of the result. */
  tlog: boolean;
  root: TrustedRoot;
}

/** The payload is authentic. What it says, such as which image it is about, is for the caller to check. */
export type VerifiedEnvelope = VerifiedSignature & Pick<Envelope, 'payloadType' | 'payload'>;

interface Witnessed {
  entries: VerifiedLogEntry[];
  /** Every time at which a trusted service saw the signature. */
  times: Date[];
}

async function findKey({ message, signature }: Signed, keys: KeyObject[]): Promise<KeyObject | undefined> {
  for (const key of keys) {
    if (await signatureMatches(key, message, signature)) return key;
  }
  return undefined;
}

async function verifyWitnesses(
  signed: Signed,
  signer: Buffer | KeyObject,
  policy: SignaturePolicy,
): Promise<Witnessed> {
  const forgive = (error: unknown) => {
    if (policy.tlog || !(error instanceof SandsealError)) throw error;
    return [];
  };
  const verifyStamps = async () => (await import('./certificate.ts')).verifyTimestamps(signed, policy.root);
  const stamped = signed.timestamps.length > 0 ? await verifyStamps().catch(forgive) : [];
  const verifyEntries = async () => {
    if (signed.logEntries.length === 0) {
      throw refused('NOT_LOGGED', 'it has no transparency-log entry', { hint: 'To accept that, pass --no-tlog.' });
    }
    const entries: VerifiedLogEntry[] = [];
    for (const entry of signed.logEntries) {
      entries.push(await verifyInclusion(entry, stamped, policy.root));
      const difference = differenceFromLog(entry, signed, signer);
      if (difference) throw refused('BAD_LOG_ENTRY', `the log entry is for another ${difference}`);
    }
    return entries;
  };
  const entries = await verifyEntries().catch(forgive);
  const logged = entries.flatMap(({ time }, i) => (time && signed.logEntries[i]?.promise ? new Date(time * 1000) : []));
  return { entries, times: [...stamped, ...logged] };
}

async function verifyKeyless(signed: Signed, certificate: Buffer, policy: SignaturePolicy, identity: IdentityCheck) {
  const { entries, times } = await verifyWitnesses(signed, certificate, policy);
  const { key, signer } = (await import('./certificate.ts')).verifySigningCertificate(certificate, times, policy.root);
  if (!(await findKey(signed, [key]))) throw refused('BAD_SIGNATURE', 'the signature does not match its certificate');
  identity(signer);
  return { signer, log: entries[0] };
}

/** Throws an error of the kind `refused` unless one of the policy's signers made this signature. */
export async function verifySigned(signed: Signed, policy: SignaturePolicy): Promise<VerifiedSignature> {
  const key = await findKey(signed, policy.keys);
  if (key) {
    const { entries } = await verifyWitnesses(signed, key, policy);
    return { signer: { kind: 'key', key }, log: entries[0] };
  }
  if (signed.certificate && policy.identity) return verifyKeyless(signed, signed.certificate, policy, policy.identity);
  if (signed.certificate) throw refused('WRONG_SIGNER', 'it is signed with a certificate, not with a trusted key');
  if (policy.keys.length === 0) throw refused('WRONG_SIGNER', 'it is signed with a key, and no key is trusted');
  throw refused('BAD_SIGNATURE', 'the signature does not match any trusted key');
}

/** A layer of a `.sig` manifest. */
export async function verifyClassicSignature(
  payload: Uint8Array,
  annotations: Annotations | undefined,
  policy: SignaturePolicy,
): Promise<VerifiedSignature> {
  return verifySigned(parseClassicSignature(payload, annotations), policy);
}

/** A layer of an `.att` manifest. */
export async function verifyClassicAttestation(
  envelopeBytes: Uint8Array,
  annotations: Annotations | undefined,
  policy: SignaturePolicy,
): Promise<VerifiedEnvelope> {
  const { envelope, ...signed } = parseClassicAttestation(envelopeBytes, annotations);
  return { ...(await verifySigned(signed, policy)), payloadType: envelope.payloadType, payload: envelope.payload };
}

/** A Sigstore bundle that holds a DSSE envelope, as all bundles attached to images do. */
export async function verifyEnvelopeBundle(json: unknown, policy: SignaturePolicy): Promise<VerifiedEnvelope> {
  const { content, ...proofs } = parseBundle(json);
  if (!('envelope' in content)) throw refused('BAD_EVIDENCE', 'the bundle holds no DSSE envelope');
  const { payloadType, payload } = content.envelope;
  return {
    ...(await verifySigned({ ...signedByEnvelope(content.envelope), ...proofs }, policy)),
    payloadType,
    payload,
  };
}
