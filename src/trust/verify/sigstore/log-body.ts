// A log entry proves nothing unless it is about this very signature, by this very signer.

import { createPublicKey, type KeyObject, X509Certificate } from 'node:crypto';
import * as v from 'valibot';
import { sha256Hex } from '../../../io/digest.ts';
import { parseJson } from '../../../io/json.ts';
import { validate } from '../../../io/validate.ts';
import type { HashName } from '../../formats/hashes.ts';
import { Base64, HASH_NAMES, HashOutput } from './protobuf-json.ts';
import { hashOf } from './signature.ts';
import { type LogEntry, readEvidence, type Signed } from './signed.ts';

/** What a log entry records. Every kind has the signer. The other fields that it has pin the signature and content. */
interface Recorded {
  /** A certificate or a public key, as PEM or DER. */
  signer: Buffer;
  signature?: Buffer;
  message?: { algorithm: HashName; hash: Buffer };
  payloadHash?: string;
  envelopeHash?: string;
}

const only = <Item>(item: v.GenericSchema<unknown, Item>) =>
  v.pipe(
    v.strictTuple([item], 'must hold exactly one signature'),
    v.transform(([first]) => first),
  );
const recording = <Spec extends v.GenericSchema>(spec: Spec, read: (spec: v.InferOutput<Spec>) => Recorded) =>
  v.pipe(spec, v.transform(read));

const Sha256 = v.pipe(
  v.object({ algorithm: v.literal('sha256'), value: v.string() }),
  v.transform(({ value }) => value),
);
const Der = v.object({ rawBytes: Base64 });
const SignatureV2 = v.pipe(
  v.object({ content: Base64, verifier: v.union([v.object({ x509Certificate: Der }), v.object({ publicKey: Der })]) }),
  v.transform(({ content, verifier }) => ({
    signature: content,
    signer: ('publicKey' in verifier ? verifier.publicKey : verifier.x509Certificate).rawBytes,
  })),
);

const KINDS: Record<string, v.GenericSchema<unknown, Recorded>> = {
  'hashedrekord 0.0.1': recording(
    v.object({
      data: v.object({ hash: v.object({ algorithm: v.picklist(Object.values(HASH_NAMES)), value: v.string() }) }),
      signature: v.object({ content: Base64, publicKey: v.object({ content: Base64 }) }),
    }),
    ({ data: { hash }, signature }) => ({
      signer: signature.publicKey.content,
      signature: signature.content,
      message: { algorithm: hash.algorithm, hash: Buffer.from(hash.value, 'hex') },
    }),
  ),
  'hashedrekord 0.0.2': recording(
    v.object({ hashedRekordV002: v.object({ data: HashOutput, signature: SignatureV2 }) }),
    ({ hashedRekordV002: { data, signature } }) => ({ ...signature, message: data }),
  ),
  'dsse 0.0.1': recording(
    v.object({ payloadHash: Sha256, signatures: only(v.object({ signature: Base64, verifier: Base64 })) }),
    ({ payloadHash, signatures: { signature, verifier } }) => ({ signer: verifier, signature, payloadHash }),
  ),
  'dsse 0.0.2': recording(
    v.object({ dsseV002: v.object({ payloadHash: HashOutput, signatures: only(SignatureV2) }) }),
    ({ dsseV002: { payloadHash, signatures } }) => ({ ...signatures, payloadHash: payloadHash.hash.toString('hex') }),
  ),
  'intoto 0.0.1': recording(v.object({ content: v.object({ hash: Sha256 }), publicKey: Base64 }), (spec) => ({
    signer: spec.publicKey,
    envelopeHash: spec.content.hash,
  })),
  'intoto 0.0.2': recording(
    v.object({
      content: v.object({
        payloadHash: Sha256,
        envelope: v.object({ signatures: only(v.object({ sig: Base64, publicKey: Base64 })) }),
      }),
    }),
    // This kind encodes the signature twice.
    ({ content: { payloadHash, envelope } }) => ({
      signer: envelope.signatures.publicKey,
      signature: Buffer.from(envelope.signatures.sig.toString(), 'base64'),
      payloadHash,
    }),
  ),
};

const Body = v.object({ kind: v.string(), apiVersion: v.string(), spec: v.unknown() });

function parseBody({ body, kindVersion }: LogEntry): Recorded {
  const source = "the log entry's body";
  const { kind, apiVersion, spec } = validate(Body, parseJson(body, source), source);
  if (kind !== kindVersion.kind || apiVersion !== kindVersion.version) {
    throw new Error(`${source} is not of the kind that the bundle says`);
  }
  const schema = KINDS[`${kind} ${apiVersion}`];
  if (!schema) throw new Error(`${source} is of a kind that this sandseal does not read: ${kind} ${apiVersion}`);
  return validate(schema, spec, source);
}

function isSigner(recorded: Buffer, signer: Buffer | KeyObject): boolean {
  try {
    if (Buffer.isBuffer(signer)) return new X509Certificate(recorded).raw.equals(signer);
    const isPem = recorded.toString('latin1').trimStart().startsWith('-----');
    return createPublicKey(isPem ? recorded : { key: recorded, format: 'der', type: 'spki' }).equals(signer);
  } catch {
    return false;
  }
}

/** The first thing in which the entry differs from what was signed. `signer` is a certificate, as DER, or a key. */
export function differenceFromLog(entry: LogEntry, signed: Signed, signer: Buffer | KeyObject): string | undefined {
  const { signature, message, payloadHash, envelopeHash, ...recorded } = readEvidence(() => parseBody(entry));
  const isHashOf = (hash: string, bytes?: Uint8Array) => bytes !== undefined && sha256Hex(bytes) === hash;
  if (signature && !signature.equals(signed.signature)) return 'signature';
  if (message && !hashOf(signed.message, message.algorithm)?.equals(message.hash)) return 'content';
  if (payloadHash !== undefined && !isHashOf(payloadHash, signed.payload)) return 'payload';
  if (envelopeHash !== undefined && !isHashOf(envelopeHash, signed.envelopeBytes)) return 'envelope';
  return isSigner(recorded.signer, signer) ? undefined : 'signer';
}
