// Bundles that the public suite has no case for, or that need a signer of our own.

import { createHash, sign } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ed25519ph } from '@noble/curves/ed25519.js';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { digestOf, sha256Hex } from '../../src/io/digest.ts';
import { openSigningSession } from '../../src/trust/sign/session/session.ts';
import { BUNDLE_MEDIA_TYPE, parseBundle } from '../../src/trust/verify/sigstore/bundle.ts';
import { verifyInclusion } from '../../src/trust/verify/sigstore/log-entry.ts';
import { preAuthEncoding } from '../../src/trust/verify/sigstore/signed.ts';
import { IN_TOTO_PAYLOAD_TYPE } from '../../src/trust/verify/sigstore/statement.ts';
import { readTrustedRoot } from '../../src/trust/verify/sigstore/trusted-root.ts';
import { verifyEnvelopeBundle } from '../../src/trust/verify/sigstore/verify.ts';
import { verifyBundle } from '../../src/trust/verify/verify-bundle.ts';
import { tempDir } from '../support/files.js';
import { makeKey } from '../support/signing.js';
import { GITHUB_ISSUER, startSigstore } from '../support/sigstore.js';
import { GENERATOR, runToken, statementOf } from '../support/statements.js';

const saved = (content) => join(tempDir({ file: content }), 'file');
const FILE = Buffer.from('a tool');
const STATEMENT = { ...statementOf('v1'), subject: [{ digest: { sha256: sha256Hex(FILE) } }] };

function verifyWith({ pub }, content, artifact) {
  const bundle = { mediaType: BUNDLE_MEDIA_TYPE, verificationMaterial: { publicKey: {} }, ...content };
  return verifyBundle({ bundle: saved(JSON.stringify(bundle)), artifact, keys: [pub], tlog: false });
}

const messageSignature = (signature, more) => ({
  messageSignature: { signature: Buffer.from(signature).toString('base64'), ...more },
});

test.each([
  ['ec', { namedCurve: 'P-256' }],
  ['ec', { namedCurve: 'P-384' }],
  ['ec', { namedCurve: 'P-521' }],
  ['rsa', { modulusLength: 2048 }],
])('%s %j verifies by file and by digest, and nothing else does', async (type, options) => {
  const key = makeKey(type, options);
  const content = messageSignature(sign('sha256', FILE, key.privateKey));
  for (const given of [saved, digestOf]) {
    await expect(verifyWith(key, content, given(FILE))).resolves.toMatchObject({ digest: digestOf(FILE) });
    await expect(verifyWith(key, content, given('other'))).rejects.toMatchObject({ code: 'BAD_SIGNATURE' });
  }
});

test('a file too large to keep is hashed as its bundle says', async () => {
  const key = makeKey('ec', { namedCurve: 'P-384' });
  const large = Buffer.alloc(33 * 1024 * 1024);
  const messageDigest = { algorithm: 'SHA2_384', digest: createHash('sha384').update(large).digest('base64') };
  const content = messageSignature(sign('sha384', large, key.privateKey), { messageDigest });
  await expect(verifyWith(key, content, saved(large))).resolves.toMatchObject({ digest: digestOf(large) });
  await expect(verifyWith(key, content, digestOf(large))).rejects.toMatchObject({ code: 'USAGE' });
});

test('Ed25519 verifies in its plain and its prehashed form', async () => {
  const key = makeKey('ed25519', {});
  const seed = Buffer.from(key.privateKey.export({ format: 'jwk' }).d, 'base64url');
  for (const signature of [sign(null, FILE, key.privateKey), ed25519ph.sign(FILE, seed)]) {
    await expect(verifyWith(key, messageSignature(signature), saved(FILE))).resolves.toHaveProperty('signer');
    await expect(verifyWith(key, messageSignature(signature), saved('other'))).rejects.toMatchObject({
      code: 'BAD_SIGNATURE',
    });
  }
});

test('an envelope counts only if it holds an in-toto statement of a known version', async () => {
  const key = makeKey();
  const verify = (statement, payloadType = IN_TOTO_PAYLOAD_TYPE) => {
    const payload = Buffer.from(JSON.stringify(statement));
    const sig = sign('sha256', preAuthEncoding(payloadType, payload), key.privateKey).toString('base64');
    return verifyWith(
      key,
      { dsseEnvelope: { payloadType, payload: payload.toString('base64'), signatures: [{ sig }] } },
      saved(FILE),
    );
  };
  await expect(verify(STATEMENT)).resolves.toMatchObject({ predicateType: STATEMENT.predicateType });
  await expect(verify(STATEMENT, 'text/plain')).rejects.toMatchObject({ code: 'BAD_EVIDENCE' });
  for (const _type of [undefined, 'https://in-toto.io/Statement/v9']) {
    await expect(verify({ ...STATEMENT, _type })).rejects.toMatchObject({ code: 'BAD_EVIDENCE' });
  }
});

async function signKeyless(sigstore, more) {
  const session = await openSigningSession(
    { ...sigstore.signing, identityToken: runToken(GENERATOR), format: 'bundle', ...more },
    {},
  );
  const [{ bytes }] = await session.signStatement(Buffer.from(JSON.stringify(STATEMENT)));
  const identity = { certificateIdentity: [GENERATOR], certificateOidcIssuer: GITHUB_ISSUER };
  return { bundle: saved(bytes), artifact: saved(FILE), trustedRoot: sigstore.trustedRoot, ...identity };
}

test('a log entry from the future is refused', async () => {
  const options = await signKeyless(await startSigstore());
  await verifyBundle(options);
  vi.setSystemTime(Date.now() - 3_600_000);
  onTestFinished(() => vi.useRealTimers());
  await expect(verifyBundle(options)).rejects.toThrow(/in the future/);
});

test('a certificate that no log has seen counts only where the trusted root has no such log', async () => {
  const sigstore = await startSigstore({ certificateLog: false });
  const options = {
    ...(await signKeyless(sigstore, { tlog: false, timestampUrl: sigstore.timestampUrl })),
    tlog: false,
  };
  await expect(verifyBundle(options)).resolves.toMatchObject({ signer: GENERATOR });
  const root = JSON.parse(readFileSync(sigstore.trustedRoot));
  const trustedRoot = saved(JSON.stringify({ ...root, ctlogs: root.tlogs }));
  await expect(verifyBundle({ ...options, trustedRoot })).rejects.toThrow(/no certificate transparency log/);
});

describe('a keyless bundle', async () => {
  const sigstore = await startSigstore();
  const logged = await signKeyless(sigstore);
  const stamped = {
    ...(await signKeyless(sigstore, { tlog: false, timestampUrl: sigstore.timestampUrl })),
    tlog: false,
  };

  function verifyChanged(options, change) {
    const bundle = JSON.parse(readFileSync(options.bundle));
    change(bundle, bundle.verificationMaterial);
    return verifyBundle({ ...options, bundle: saved(JSON.stringify(bundle)) });
  }
  const V01 = 'application/vnd.dev.sigstore.bundle+json;version=0.1';
  const otherPayload = Buffer.from(JSON.stringify({ ...STATEMENT, predicate: {} })).toString('base64');

  test('verifies unchanged', async () => {
    for (const options of [logged, stamped]) expect((await verifyChanged(options, () => {})).signer).toBe(GENERATOR);
  });

  test.each([
    [
      /does not match its certificate/,
      stamped,
      ({ dsseEnvelope }) => Object.assign(dsseEnvelope, { payload: otherPayload }),
    ],
    [
      /nothing shows that the signature was made/,
      stamped,
      (_bundle, material) => delete material.timestampVerificationData,
    ],
    [/one of a public key, a certificate/, logged, (_bundle, material) => Object.assign(material, { publicKey: {} })],
    [/either an envelope or a message/, logged, (bundle) => Object.assign(bundle, messageSignature('x'))],
    [
      /one certificate, not a chain/,
      logged,
      (_bundle, material) =>
        Object.assign(material, {
          x509CertificateChain: { certificates: [material.certificate] },
          certificate: undefined,
        }),
    ],
    [
      /lacks the log's promise/,
      logged,
      (bundle, { tlogEntries }) => [Object.assign(bundle, { mediaType: V01 }), delete tlogEntries[0].inclusionPromise],
    ],
    [
      /for another tree/,
      logged,
      (_bundle, { tlogEntries }) => Object.assign(tlogEntries[0].inclusionProof, { treeSize: '99999' }),
    ],
    [
      /inclusion proof does not verify/,
      logged,
      (_bundle, { tlogEntries }) =>
        Object.assign(tlogEntries[0].inclusionProof, { hashes: [Buffer.alloc(32).toString('base64')] }),
    ],
  ])('is refused: %s', async (message, options, change) => {
    await expect(verifyChanged(options, change)).rejects.toMatchObject({
      kind: 'refused',
      message: expect.stringMatching(message),
    });
  });

  test('needs an entry that the log vouches for in some way', async () => {
    const [entry] = parseBundle(JSON.parse(readFileSync(logged.bundle))).logEntries;
    const root = await readTrustedRoot(sigstore.trustedRoot);
    await verifyInclusion(entry, [], root);
    const bare = { ...entry, promise: undefined, proof: undefined };
    await expect(verifyInclusion(bare, [], root)).rejects.toThrow(/neither a promise nor a proof/);
  });
});

test("a file's signature is no envelope", async () => {
  const bundle = { mediaType: BUNDLE_MEDIA_TYPE, verificationMaterial: { publicKey: {} }, ...messageSignature('x') };
  await expect(verifyEnvelopeBundle(bundle, { keys: [] })).rejects.toMatchObject({ code: 'BAD_EVIDENCE' });
});
