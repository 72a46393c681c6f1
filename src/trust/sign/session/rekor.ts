// Writes to a transparency log. Version 1 signs a promise with a time; version 2 gives only a proof of inclusion.
import { createHash, type KeyObject } from 'node:crypto';
import * as v from 'valibot';
import type { Context } from '../../../io/context.ts';
import { unavailable } from '../../../io/errors.ts';
import { request } from '../../../io/http/request.ts';
import { displayUrl, type HttpResponse, statusError } from '../../../io/http/response.ts';
import { pairedHash } from '../../formats/hashes.ts';
import type { Signer } from '../keys/signer.ts';
import { below, postJson, readAnswer } from './service.ts';

const NO_SUCH_API = [404, 405, 501];
const BAD_PROPOSAL = [400, 422, 500];
const ALREADY_LOGGED = 409;
const RSA_SIZES = [2048, 3072, 4096];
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
const LogInfoV1 = v.object({ signedTreeHead: v.string() });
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

/** Describes the key if neither Rekor version logs its signature over a hash. Version 1 can still log an envelope. */
export function whyNotByHash({ asymmetricKeyType, asymmetricKeyDetails }: KeyObject): string | undefined {
  if (asymmetricKeyType === 'ed25519') return 'an Ed25519 key';
  const bits = asymmetricKeyDetails?.modulusLength;
  return bits === undefined || RSA_SIZES.includes(bits) ? undefined : `an RSA key of ${bits} bits`;
}

/** Probes for a log by posting an empty entry and seeing how it is rejected. Version 2 has no endpoint to read. */
async function takesEntries(url: URL, version: 1 | 2, context: Context): Promise<boolean> {
  const isFinal = ({ status }: HttpResponse) => BAD_PROPOSAL.includes(status);
  const response = await postJson(below(url, `/api/v${version}/log/entries`), {}, context, { isFinal });
  if (!response.ok && !isFinal(response) && !NO_SUCH_API.includes(response.status)) throw await statusError(response);
  response.discard();
  return !NO_SUCH_API.includes(response.status);
}

export class Rekor {
  readonly url: URL;
  readonly version: 1 | 2;
  /** For version 1: the first four bytes of the log's id, as its own checkpoint gives them. */
  readonly keyHint: Buffer | undefined;
  readonly #context: Context;

  private constructor(url: URL, version: 1 | 2, context: Context, keyHint?: Buffer) {
    this.url = url;
    this.version = version;
    this.keyHint = keyHint;
    this.#context = context;
  }

  /** Finds out that a log answers, and in which version. Nothing about the signer is sent. */
  static async connect(url: URL, context: Context): Promise<Rekor> {
    const response = await request({ url: below(url, '/api/v1/log') }, context);
    if (response.ok) {
      const signature = /^\u2014 \S+ (\S+)$/m.exec((await readAnswer(response, LogInfoV1)).signedTreeHead)?.[1];
      return new Rekor(url, 1, context, signature ? Buffer.from(signature, 'base64').subarray(0, 4) : undefined);
    }
    response.discard();
    for (const version of [1, 2] as const) {
      if (await takesEntries(url, version, context)) return new Rekor(url, version, context);
    }
    throw unavailable('HTTP_STATUS', `${displayUrl(url)} is not a Rekor log of version 1 or 2`, {
      hint: 'Check --rekor-url. It is the address of the server, without /api.',
    });
  }

  /** The one hash that this log takes from the key. Version 1 checks an envelope with SHA-256, whatever the curve. */
  hashFor(key: KeyObject, isEnvelope: boolean): string {
    return this.version === 1 && isEnvelope ? 'sha256' : pairedHash(key);
  }

  async log(signed: NewSignature, signer: Signer): Promise<Logged> {
    const url = below(this.url, `/api/v${this.version}/log/entries`);
    if (this.version === 2) {
      return { entry: await readAnswer(await postJson(url, proposalV2(signed, signer), this.#context), AnswerV2) };
    }
    const proposal = proposalV1(signed, signer);
    const [entry] = await readAnswer(await this.#orExisting(await postJson(url, proposal, this.#context)), AnswerV1);
    return fromV1(entry, proposal.kind);
  }

  /** Fetches the existing entry on a 409, which happens when a request is retried after its answer was lost. */
  async #orExisting(response: HttpResponse): Promise<HttpResponse> {
    const id = /\/([0-9a-f]{64,80})$/.exec(response.header('location') ?? '')?.[1];
    if (response.status !== ALREADY_LOGGED || !id) return response;
    response.discard();
    return request({ url: below(this.url, `/api/v1/log/entries/${id}`) }, this.#context);
  }
}
