// Checks a Sigstore bundle for any file, as the sigstore-conformance suite asks of a client.

import { createHash } from 'node:crypto';
import type { Context } from '../../io/context.ts';
import { type Digest, hexOf, isDigest } from '../../io/digest.ts';
import { invalid, refused } from '../../io/errors.ts';
import { readSmallFile, statIfExists, streamInput } from '../../io/files.ts';
import { parseJson } from '../../io/json.ts';
import { namesStdin } from '../../io/standard-streams.ts';
import { decodeText } from '../../io/text.ts';
import type { IdentityOptions, LogOptions } from '../config/options.ts';
import type { HashName } from '../formats/hashes.ts';
import { readPublicKey } from '../formats/public-key.ts';
import { describeSigner } from './check.ts';
import { releaseKeysOf } from './roster/known.ts';
import { type Bundle, MAX_BUNDLE_BYTES, parseBundle } from './sigstore/bundle.ts';
import { identityCheck } from './sigstore/identity.ts';
import { hashOf } from './sigstore/signature.ts';
import { type Message, readEvidence, signedByEnvelope, type VerifiedLogEntry } from './sigstore/signed.ts';
import { parseStatement, subjectsFor } from './sigstore/statement.ts';
import { loadTrustedRoot } from './sigstore/trusted-root.ts';
import { verifySigned } from './sigstore/verify.ts';

/** Ed25519 signs a whole message. Past this size a file is only hashed, which serves ECDSA and RSA. */
const MAX_KEPT_BYTES = 32 * 1024 * 1024;

export interface VerifyBundleOptions extends IdentityOptions, LogOptions {
  /** The path of the bundle. */
  bundle: string;
  /** The path of the signed file, or `sha256:` and its hash. */
  artifact: string;
  /** Public keys, in place of an identity. */
  keys?: string[];
  /** A pinned roster, whose release keys then count. */
  roster?: string;
}

export interface VerifiedBundle {
  digest: Digest;
  /** A key's id, or a certificate's identity. */
  signer: string;
  key?: string;
  issuer?: string;
  log?: VerifiedLogEntry;
  /** For an attestation. */
  predicateType?: string;
}

async function loadSigners(options: VerifyBundleOptions, context: Context) {
  const identity = identityCheck(options);
  const listed = options.roster === undefined ? options.keys : await releaseKeysOf(options.roster, options, context);
  const keys = await Promise.all((listed ?? []).map((key) => readPublicKey(key, context)));
  if (keys.length > 0 === (identity !== undefined)) {
    throw invalid('USAGE', 'a bundle is checked against either a key or an identity', {
      hint: 'Pass --key PUB, or else --certificate-identity with --certificate-oidc-issuer.',
    });
  }
  const root = await loadTrustedRoot(options, context);
  return { keys, policy: { keys: keys.map(({ key }) => key), identity, tlog: options.tlog !== false, root } };
}

async function readArtifact(artifact: string, algorithm: HashName): Promise<{ digest: Digest; message: Message }> {
  const stats = await statIfExists(artifact);
  if (!stats && isDigest(artifact)) {
    return { digest: artifact, message: { algorithm: 'sha256', hash: Buffer.from(hexOf(artifact), 'hex') } };
  }
  if (!namesStdin(artifact) && (!stats || stats.isDirectory())) {
    throw invalid('FILE_NOT_FOUND', `${artifact} is neither a file nor a sha256: digest`);
  }
  const hashes = { sha256: createHash('sha256'), [algorithm]: createHash(algorithm) };
  const kept: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of streamInput(artifact)) {
    for (const hash of Object.values(hashes)) hash.update(chunk);
    size += chunk.length;
    if (size <= MAX_KEPT_BYTES) kept.push(chunk);
  }
  const digest = `sha256:${hashes.sha256.copy().digest('hex')}` as const;
  const hash = (hashes[algorithm] ?? hashes.sha256).digest();
  return { digest, message: size <= MAX_KEPT_BYTES ? { bytes: Buffer.concat(kept) } : { algorithm, hash } };
}

function signedPart(content: Bundle['content'], message: Message) {
  if ('envelope' in content) return signedByEnvelope(content.envelope);
  const hash = hashOf(message, content.algorithm);
  if (!hash) throw invalid('USAGE', `the bundle signs a ${content.algorithm} hash`, { hint: 'Pass the file itself.' });
  if (content.hint && !content.hint.equals(hash)) throw refused('WRONG_SUBJECT', 'the bundle is for another file');
  return { message, signature: content.signature };
}

/** Resolves only if the bundle is a trusted signer's signature of the artifact, or their attestation about it. */
export async function verifyBundle(options: VerifyBundleOptions, context: Context = {}): Promise<VerifiedBundle> {
  const signers = await loadSigners(options, context);
  const file = await readSmallFile(options.bundle, MAX_BUNDLE_BYTES);
  const { content, ...proofs } = parseBundle(
    readEvidence(() => parseJson(decodeText(file, options.bundle), options.bundle)),
  );
  const { digest, message } = await readArtifact(
    options.artifact,
    'algorithm' in content ? content.algorithm : 'sha256',
  );
  const { signer, log } = await verifySigned({ ...signedPart(content, message), ...proofs }, signers.policy);
  const statement = 'envelope' in content ? parseStatement(content.envelope) : undefined;
  if (statement) subjectsFor(statement, digest);
  return { digest, ...describeSigner(signer, signers), log, predicateType: statement?.predicateType };
}
