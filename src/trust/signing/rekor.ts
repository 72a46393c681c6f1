// Writes to a transparency log. Version 1 signs a promise with a time; version 2 gives only a proof of inclusion.
import { createHash } from 'node:crypto';
import * as v from 'valibot';
import type { Context } from '../../io/context.ts';
import { invalid } from '../../io/errors.ts';
import { request } from '../../io/http/request.ts';
import type { HttpResponse } from '../../io/http/response.ts';
import type { Signer } from '../keys/signer.ts';
import { below, postJson, readAnswer } from './service.ts';

const NO_SUCH_API = [404, 405, 501];
const ALREADY_LOGGED = 409;
const CURVES: Record<string, string> = { prime256v1: 'P256', secp384r1: 'P384', secp521r1: 'P521' };

export interface NewSignature {
  /** The bytes that were signed. */
  message: Buffer;
  hash: string;
  signature: Buffer;
  /** The DSSE envelope, as JSON, when `message` is one's pre-authentication encoding. */
  envelope?: Buffer;
}

/** A log entry as a bundle holds it, and as a classic annotation does where that is possible. */
export interface Logged {
  entry: object;
  annotation?: string;
}

const base64 = (data: string | Buffer) => Buffer.from(data).toString('base64');
const hexToBase64 = (hex: string) => base64(Buffer.from(hex, 'hex'));
const hashOf = ({ hash, message }: NewSignature) => createHash(hash).update(message).digest();
const isEd25519 = ({ publicKey }: Signer) => publicKey.key.asymmetricKeyType === 'ed25519';

const EntryV1 = v.object({
  body: v.string(),
  integratedTime: v.number(),
  logIndex: v.number(),
  logID: v.string(),
  verification: v.object({
    signedEntryTimestamp: v.string(),
    inclusionProof: v.object({
      logIndex: v.number(),
      treeSize: v.number(),
      rootHash: v.string(),
      hashes: v.array(v.string()),
      checkpoint: v.string(),
    }),
  }),
});
const AnswerV1 = v.pipe(v.record(v.string(), v.unknown()), v.transform(Object.values), v.strictTuple([EntryV1]));
const AnswerV2 = v.looseObject({ canonicalizedBody: v.string(), inclusionProof: v.looseObject({}) });

function proposalV1(signed: NewSignature, signer: Signer) {
  const verifier = base64(signer.certificates?.[0]?.toString() ?? signer.publicKey.pem);
  if (signed.envelope) {
    const proposedContent = { envelope: signed.envelope.toString(), verifiers: [verifier] };
    return { apiVersion: '0.0.1', kind: 'dsse', spec: { proposedContent } };
  }
  const data = { hash: { algorithm: signed.hash, value: hashOf(signed).toString('hex') } };
  const signature = { content: base64(signed.signature), publicKey: { content: verifier } };
  return { apiVersion: '0.0.1', kind: 'hashedrekord', spec: { data, signature } };
}

function fromV1({ verification, ...payload }: v.InferOutput<typeof EntryV1>, kind: string): Logged {
  const { signedEntryTimestamp, inclusionProof: proof } = verification;
  const entry = {
    logIndex: String(payload.logIndex),
    logId: { keyId: hexToBase64(payload.logID) },
    kindVersion: { kind, version: '0.0.1' },
    integratedTime: String(payload.integratedTime),
    inclusionPromise: { signedEntryTimestamp },
    inclusionProof: {
      logIndex: String(proof.logIndex),
      rootHash: hexToBase64(proof.rootHash),
      treeSize: String(proof.treeSize),
      hashes: proof.hashes.map(hexToBase64),
      checkpoint: { envelope: proof.checkpoint },
    },
    canonicalizedBody: payload.body,
  };
  return { entry, annotation: JSON.stringify({ SignedEntryTimestamp: signedEntryTimestamp, Payload: payload }) };
}

/** Version 2 knows one kind of entry. An envelope is logged by the hash of its pre-authentication encoding. */
function proposalV2(signed: NewSignature, signer: Signer) {
  if (isEd25519(signer)) {
    throw invalid('BAD_KEY', 'Rekor v2 cannot log a plain Ed25519 signature', {
      hint: 'Use an ECDSA or RSA key, or a Rekor v1 log.',
    });
  }
  const { key } = signer.publicKey;
  const { namedCurve = '', modulusLength } = key.asymmetricKeyDetails ?? {};
  const keyDetails = modulusLength
    ? `PKIX_RSA_PKCS1V15_${modulusLength}_SHA256`
    : `PKIX_ECDSA_${CURVES[namedCurve]}_SHA_${signed.hash.slice(3)}`;
  const [certificate] = signer.certificates ?? [];
  const verifier = certificate
    ? { x509Certificate: { rawBytes: base64(certificate.raw) }, keyDetails }
    : { publicKey: { rawBytes: base64(key.export({ type: 'spki', format: 'der' })) }, keyDetails };
  const signature = { content: base64(signed.signature), verifier };
  return { hashedRekordRequestV002: { digest: base64(hashOf(signed)), signature } };
}

/** One log. Its first answer tells which version it is. */
export class Rekor {
  readonly url: URL;
  readonly #context: Context;
  #version: 1 | 2 | undefined;

  constructor(url: URL, context: Context) {
    this.url = url;
    this.#context = context;
  }

  /** Undefined when the log is of version 2. Also for bare Ed25519 signatures, which a hash cannot stand in for. */
  async logInV1(signed: NewSignature, signer: Signer): Promise<Logged | undefined> {
    if (this.#version === 2 || (isEd25519(signer) && !signed.envelope)) return undefined;
    const proposal = proposalV1(signed, signer);
    const response = await postJson(below(this.url, '/api/v1/log/entries'), proposal, this.#context);
    this.#version ??= NO_SUCH_API.includes(response.status) ? 2 : 1;
    if (this.#version === 2) return void response.discard();
    const [entry] = await readAnswer(await this.#orExisting(response), AnswerV1);
    return fromV1(entry, proposal.kind);
  }

  async logInV2(signed: NewSignature, signer: Signer): Promise<Logged> {
    const url = below(this.url, '/api/v2/log/entries');
    return { entry: await readAnswer(await postJson(url, proposalV2(signed, signer), this.#context), AnswerV2) };
  }

  /** A request that is repeated after a lost answer finds its own entry. */
  async #orExisting(response: HttpResponse): Promise<HttpResponse> {
    const id = /\/([0-9a-f]{64,80})$/.exec(response.header('location') ?? '')?.[1];
    if (response.status !== ALREADY_LOGGED || !id) return response;
    response.discard();
    return request({ url: below(this.url, `/api/v1/log/entries/${id}`) }, this.#context);
  }
}
