// One signer, asked once for consent and for a password or PIN, who then signs any number of things.

import { type Context, warn } from '../../../io/context.ts';
import { invalid, refused } from '../../../io/errors.ts';
import { type Attachment, FORMATS, type Format } from '../../formats/attachment.ts';
import { makeSignStatement } from '../../formats/bundle.ts';
import type { Claim } from '../../formats/claim.ts';
import { ENVELOPE_TYPE, makePayload, PAYLOAD_TYPE } from '../../formats/classic.ts';
import { pairedHash } from '../../formats/hashes.ts';
import { CLASSIC_ANNOTATIONS } from '../../verify/sigstore/classic.ts';
import { signatureMatches } from '../../verify/sigstore/signature.ts';
import { preAuthEncoding } from '../../verify/sigstore/signed.ts';
import { IN_TOTO_PAYLOAD_TYPE, parseStatement } from '../../verify/sigstore/statement.ts';
import { loadTrustedRoot } from '../../verify/sigstore/trusted-root.ts';
import { openKey } from '../keys/open-key.ts';
import type { Signer } from '../keys/signer.ts';
import { bundleAttachment, classicAttachment, envelopeOf } from './encode.ts';
import { fulcioUrlOf, keylessSigner } from './keyless.ts';
import type { SigningOptions } from './options.ts';
import { type NewSignature, whyNotByHash } from './rekor.ts';
import { selfCheck } from './self-check.ts';
import { isPublicService } from './service.ts';
import { connectWitnesses, requireConsent, type Witnesses, witnessUrls } from './witnesses.ts';

interface Parts {
  signer: Signer;
  witnesses: Witnesses;
  formats: Format[];
  check: ReturnType<typeof selfCheck>;
  context: Context;
}

export class SigningSession {
  readonly #parts: Parts;
  readonly #warnings = new Set<string>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** A key's id and PEM text, or a certificate's identity. */
  get signer(): { signer: string; publicKey?: string } {
    const { certificates, publicKey } = this.#parts.signer;
    const identity = certificates?.[0]?.subjectAltName?.replace(/^\w+:/, '');
    return identity ? { signer: identity } : { signer: publicKey.id, publicKey: publicKey.pem };
  }

  /** The signatures of one image. Nothing is attached yet. */
  async signClaim(claim: Claim): Promise<Attachment[]> {
    const { formats, signer } = this.#parts;
    const [payload, statement] = [makePayload(claim), makeSignStatement(claim)];
    const [hasClassic, hasBundle] = [formats.includes('classic'), formats.includes('bundle')];
    // Both formats are checked before either is signed, so that a refusal costs no PIN and no touch.
    const isPayloadLogged = hasClassic && this.#canLogClassic(whyNotByHash(signer.publicKey.key));
    if (hasClassic) signer.requireSignable?.(payload);
    const bundles = hasBundle ? await this.#signEnvelope(statement, ['bundle']) : [];
    return hasClassic ? [await this.#signPayload(payload, isPayloadLogged), ...bundles] : bundles;
  }

  /** The attestations for an in-toto statement. Both formats share one signature and one log entry. */
  signStatement(statement: Uint8Array): Promise<Attachment[]> {
    return this.#signEnvelope(Buffer.from(statement), this.#parts.formats);
  }

  async #signPayload(payload: Buffer, isLogged: boolean): Promise<Attachment> {
    const { signer, witnesses, check } = this.#parts;
    const rekor = isLogged ? witnesses.rekor : undefined;
    const hash = rekor?.hashFor(signer.publicKey.key, false) ?? 'sha256';
    if (hash !== 'sha256') {
      this.#warnOnce(`the log demands ${hash} of this key, so podman and cosign 2 will refuse the classic signature`);
    }
    const signed = await this.#sign(payload, hash);
    const logged = await rekor?.log(signed, signer);
    const proofs = { signer, logged, timestamp: await witnesses.stamp(signed.signature) };
    const own = { [CLASSIC_ANNOTATIONS.signature]: signed.signature.toString('base64') };
    return check.attachment(classicAttachment(PAYLOAD_TYPE, payload, own, proofs), isLogged);
  }

  async #signEnvelope(payload: Buffer, formats: Format[]): Promise<Attachment[]> {
    const { signer, witnesses, check } = this.#parts;
    const { predicateType } = parseStatement({ payloadType: IN_TOTO_PAYLOAD_TYPE, payload });
    const isClassicLogged = formats.includes('classic') && this.#canLogClassic();
    const hash = witnesses.rekor?.hashFor(signer.publicKey.key, true) ?? pairedHash(signer.publicKey.key);
    const signed = await this.#sign(preAuthEncoding(IN_TOTO_PAYLOAD_TYPE, payload), hash);
    const dsse = envelopeOf(payload, signed.signature);
    const envelope = Buffer.from(JSON.stringify(dsse));
    const logged = await witnesses.rekor?.log({ ...signed, envelope }, signer);
    const attachments: Attachment[] = [];
    if (formats.includes('classic')) {
      const proofs = { signer, logged, timestamp: await witnesses.stamp(envelope) };
      const own = { [CLASSIC_ANNOTATIONS.signature]: '', predicateType };
      attachments.push(
        await check.attachment(classicAttachment(ENVELOPE_TYPE, envelope, own, proofs), isClassicLogged),
      );
    }
    if (formats.includes('bundle')) {
      const proofs = { signer, logged, timestamp: await witnesses.stamp(signed.signature) };
      attachments.push(await check.attachment(bundleAttachment(dsse, proofs), logged !== undefined));
    }
    return attachments;
  }

  /** A token can sign with another key than the one it shows. That is caught here, before any log sees it. */
  async #sign(message: Buffer, hash: string): Promise<NewSignature> {
    const { publicKey, sign } = this.#parts.signer;
    const signature = await sign(message, hash);
    if (await signatureMatches(publicKey.key, { bytes: message }, signature)) return { message, hash, signature };
    throw refused('KEY_MISMATCH', `${publicKey.label} made a signature that its own public key does not verify`, {
      hint: 'On a token, check that the public key or certificate belongs to the private key with the same id.',
    });
  }

  /** Whether the classic form gets a log entry. Refuses when it cannot, and no bundle would have one in its place. */
  #canLogClassic(unfitKey?: string): boolean {
    const { witnesses, formats } = this.#parts;
    if (!witnesses.rekor) return false;
    const obstacle = witnesses.rekor.version === 2 ? 'from Rekor v2' : unfitKey && `for ${unfitKey}`;
    if (!obstacle) return true;
    const problem = `the classic format cannot hold a log entry ${obstacle}`;
    if (!formats.includes('bundle')) throw invalid('USAGE', problem, { hint: 'Drop --format, or pass --no-tlog.' });
    this.#warnOnce(`${problem}, so only the bundle is logged`);
    return false;
  }

  #warnOnce(message: string): void {
    if (!this.#warnings.has(message)) warn(this.#parts.context, message);
    this.#warnings.add(message);
  }
}

function requireLoggableKey({ publicKey }: Signer, { rekor }: Witnesses): void {
  const unfitKey = rekor?.version === 2 && whyNotByHash(publicKey.key);
  if (!unfitKey) return;
  throw invalid('BAD_KEY', `Rekor v2 cannot log a signature by ${unfitKey}`, {
    hint: 'Use a Rekor v1 log, an ECDSA key, or an RSA key of 2048, 3072 or 4096 bits.',
  });
}

/**
 * Opens the signer and checks the services before anything is signed. A token's PIN is asked at the first signature.
 */
export async function openSigningSession(options: SigningOptions, context: Context): Promise<SigningSession> {
  const formats = FORMATS.filter((format) => format === (options.format ?? format));
  if (formats.length === 0) throw invalid('USAGE', `the format must be ${FORMATS.join(' or ')}`);
  const root = await loadTrustedRoot(options, context);
  const urls = witnessUrls(options);
  const fulcio = options.key === undefined && !options.sk ? fulcioUrlOf(options, context) : undefined;
  if (fulcio && !urls.rekor && !urls.timestamp) {
    throw invalid('TIMESTAMP_NEEDED', 'a keyless signature cannot be verified without a log entry or a timestamp', {
      hint: 'Drop --no-tlog, or add --timestamp-url.',
    });
  }
  const services = [fulcio, urls.rekor];
  await requireConsent(services, options.yes, context);
  const signer = await (fulcio ? keylessSigner(fulcio, options, context) : openKey(options, context));
  const witnesses = await connectWitnesses(urls, root, context);
  requireLoggableKey(signer, witnesses);
  const usesPrivate = options.timestampUrl !== undefined || services.some((url) => url && !isPublicService(url));
  const check = selfCheck(signer, root, usesPrivate && options.trustedRoot === undefined, context);
  await check.services(witnesses);
  return new SigningSession({ signer, witnesses, formats, check, context });
}
