import { type Context, step } from '../../io/context.ts';
import { type Digest, hexOf } from '../../io/digest.ts';
import { invalid } from '../../io/errors.ts';
import { readTextFile } from '../../io/files.ts';
import { isRecord, parseJson } from '../../io/json.ts';
import { resolveManifest } from '../../oci/image.ts';
import { describeManifest } from '../../oci/manifest.ts';
import { updateStore } from '../../oci/open.ts';
import { referenceOf, resolveToSign } from '../config/resolve.ts';
import { attach } from '../formats/attachment.ts';
import { SIGN_PREDICATE } from '../formats/bundle.ts';
import { SLSA_TYPES } from '../verify/provenance/claims.ts';
import { STATEMENT_TYPES } from '../verify/sigstore/statement.ts';
import { warnOfFirstBundle } from './classic-clients.ts';
import { refuseOtherBuild } from './local-provenance.ts';
import type { SigningOptions } from './session/options.ts';
import { openSigningSession } from './session/session.ts';

const MAX_PREDICATE_BYTES = 8 * 1024 * 1024;

/** cosign's short names. */
const PREDICATE_TYPES = new Map([
  ['slsaprovenance', SLSA_TYPES['v0.2']],
  ['slsaprovenance02', SLSA_TYPES['v0.2']],
  ['slsaprovenance1', SLSA_TYPES.v1],
  ['cyclonedx', 'https://cyclonedx.org/bom'],
  ['spdxjson', 'https://spdx.dev/Document'],
  ['openvex', 'https://openvex.dev/ns'],
  ['link', 'https://in-toto.io/Link/v1'],
  ['vuln', 'https://cosign.sigstore.dev/attestation/vuln/v1'],
  ['custom', 'https://cosign.sigstore.dev/attestation/v1'],
]);

export interface AttestOptions extends SigningOptions {
  /** A reference, or the NAME of an `[image.NAME]` table. */
  image: string;
  /** The repository that the statement names. Default: the reference's own. */
  name?: string;
  /** The path of `sandseal.toml`, from which only the name, the source and the format are taken. */
  config?: string;
  /** The path of a JSON file, or the predicate itself. */
  predicate: string | Record<string, unknown>;
  /** A URI, or one of cosign's short names, such as `slsaprovenance1`. */
  type: string;
}

export interface AttestResult {
  name: string;
  digest: Digest;
  predicateType: string;
  /** A key's id, or a certificate's identity. */
  signer: string;
}

function predicateTypeOf(type: string): string {
  const uri = PREDICATE_TYPES.get(type) ?? type;
  if (uri === SIGN_PREDICATE) {
    throw invalid('USAGE', `a statement of the type ${uri} is a signature`, { hint: 'Use `sandseal sign`.' });
  }
  if (URL.canParse(uri)) return uri;
  throw invalid('USAGE', `"${type.slice(0, 80)}" is not a predicate type`, {
    hint: `Use a URI, or one of: ${[...PREDICATE_TYPES.keys()].join(', ')}.`,
  });
}

/** Returns the predicate as JSON text, so that its numbers are signed as they were written. */
async function readPredicate({ predicate, type }: AttestOptions): Promise<string> {
  const source = typeof predicate === 'string' ? predicate : 'the predicate';
  const text =
    typeof predicate === 'string' ? await readTextFile(predicate, MAX_PREDICATE_BYTES) : JSON.stringify(predicate);
  // This type is any text, in the wrapping that cosign gives it.
  if (type === 'custom') return JSON.stringify({ Data: text, Timestamp: new Date().toISOString() });
  const json = parseJson(text, source);
  if (!isRecord(json)) throw invalid('BAD_PREDICATE', `${source} must hold a JSON object`);
  if ('predicateType' in json && 'subject' in json) {
    throw invalid('BAD_PREDICATE', `${source} holds a whole statement`, { hint: 'Pass only its `predicate`.' });
  }
  return text.trim();
}

function makeStatement(name: string, digest: Digest, predicateType: string, predicate: string): Buffer {
  const _type = predicateType === SLSA_TYPES['v0.2'] ? STATEMENT_TYPES.v01 : STATEMENT_TYPES.v1;
  const head = JSON.stringify({ _type, subject: [{ name, digest: { sha256: hexOf(digest) } }], predicateType });
  return Buffer.from(`${head.slice(0, -1)},"predicate":${predicate}}`);
}

/** Signs an in-toto statement about an image and attaches it. Attestations that the image has are kept. */
export async function attestImage(options: AttestOptions, given: Context = {}): Promise<AttestResult> {
  const predicateType = predicateTypeOf(options.type);
  const predicate = await readPredicate(options);
  const image = await resolveToSign(options, given);
  const [reference, { name }, context] = [referenceOf(image), image.trust, image.context];
  return updateStore(reference, context, async (store) => {
    const root = await resolveManifest(store, reference);
    refuseOtherBuild(JSON.parse(predicate), root.digest);
    const format = options.format ?? image.format;
    await warnOfFirstBundle(store, format, context);
    step(context, `Attesting ${name}@${root.digest}`);
    const session = await openSigningSession({ ...options, format }, context);
    const attestations = await session.signStatement(makeStatement(name, root.digest, predicateType, predicate));
    await attach(store, describeManifest(root), attestations);
    return { name, digest: root.digest, predicateType, signer: session.signer.signer };
  });
}
