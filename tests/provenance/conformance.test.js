// The bundles of sigstore/sigstore-conformance, and changed copies of them that each need one more check to fail.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { digestOf } from '../../src/io/digest.ts';
import { verifyArtifactAttestation } from '../../src/trust/verify/provenance/artifact-attestation.ts';
import { verifyBundle } from '../../src/trust/verify/verify-bundle.ts';
import { PROJECT, sandseal } from '../support/cli.js';
import { publicData, tempDir, windowsVariants } from '../support/files.js';
import { assertOnlyTypedErrors, mutationsOf } from '../support/fuzz.js';

const DATA = publicData('sigstore-conformance');
const ISSUER = 'https://token.actions.githubusercontent.com';
const IDENTITY =
  'https://github.com/sigstore-conformance/extremely-dangerous-public-oidc-beacon/.github/workflows/extremely-dangerous-oidc-beacon.yml@refs/heads/main';
const CASES = DATA ? readdirSync(DATA).filter((name) => existsSync(join(DATA, name, 'bundle.sigstore.json'))) : [];

const readJson = (file) => JSON.parse(readFileSync(file, 'utf8'));
const saved = (content) => join(tempDir({ file: content }), 'file');
const verify = (options) => verifyBundle(options, { offline: true });

function optionsOf(name) {
  const own = (file) => (existsSync(join(DATA, name, file)) ? join(DATA, name, file) : undefined);
  const text = (file) => own(file) && readFileSync(own(file), 'utf8').trim();
  const identity = {
    certificateIdentity: [text('identity') ?? IDENTITY],
    certificateOidcIssuer: text('issuer') ?? ISSUER,
  };
  return {
    bundle: own('bundle.sigstore.json'),
    artifact: own('artifact') ?? join(DATA, 'a.txt'),
    trustedRoot: own('trusted_root.json'),
    ...(own('key.pub') ? { keys: [own('key.pub')] } : identity),
  };
}

/** Verifies a case after `change` has edited its bundle or its trusted root. */
function verifyChanged(name, change, more = {}) {
  const options = optionsOf(name);
  const bundle = readJson(options.bundle);
  const root = readJson(options.trustedRoot ?? join(PROJECT, 'data/sigstore/trusted_root.json'));
  const material = bundle.verificationMaterial;
  change({ bundle, material, entry: material.tlogEntries[0], root });
  return verify({
    ...options,
    bundle: saved(JSON.stringify(bundle)),
    trustedRoot: saved(JSON.stringify(root)),
    ...more,
  });
}

function flip(holder, key) {
  const bytes = Buffer.from(holder[key], 'base64');
  bytes[bytes.length - 2] ^= 1;
  holder[key] = bytes.toString('base64');
}

const materialOf = (name) => readJson(optionsOf(name).bundle).verificationMaterial;
const stampsOf = (material) => material.timestampVerificationData.rfc3161Timestamps;
const set = Object.assign;

describe.skipIf(!DATA)('sigstore-conformance', () => {
  test.each(CASES)('%s, by file and by digest', async (name) => {
    const options = optionsOf(name);
    const digest = digestOf(readFileSync(options.artifact));
    for (const artifact of [options.artifact, digest]) {
      const verdict = verify({ ...options, artifact });
      if (name.endsWith('_fail'))
        await expect(verdict).rejects.toMatchObject({ kind: expect.stringMatching(/refused|invalid/) });
      else await expect(verdict).resolves.toMatchObject({ digest });
    }
  });

  test.each(CASES.filter((name) => !name.endsWith('_fail')))('%s is refused after any one change', async (name) => {
    const changes = [
      ({ bundle }) =>
        bundle.dsseEnvelope
          ? flip(bundle.dsseEnvelope, 'payload')
          : flip(bundle.messageSignature.messageDigest, 'digest'),
      ({ bundle }) =>
        bundle.dsseEnvelope
          ? flip(bundle.dsseEnvelope.signatures[0], 'sig')
          : flip(bundle.messageSignature, 'signature'),
      ({ entry }) => set(entry, { logIndex: String(Number(entry.logIndex ?? 0) + 1) }),
      ({ entry }) => flip(entry, 'canonicalizedBody'),
      ({ entry }) => flip(entry.logId, 'keyId'),
      ({ material }) => set(material, { tlogEntries: [] }),
    ];
    for (const change of changes)
      await expect(verifyChanged(name, change), String(change)).rejects.toMatchObject({ kind: 'refused' });
    await expect(verify({ ...optionsOf(name), artifact: digestOf('other') })).rejects.toMatchObject({
      code: 'WRONG_SUBJECT',
    });
  });

  const V1 = 'happy-path-v0.2';
  const V2 = 'rekor2-happy-path';
  const KEY = 'managed-key-happy-path';
  const chainOf = (material) => material.x509CertificateChain.certificates;
  test.each([
    ['an empty certificate chain', V1, /chain is empty/, ({ material }) => chainOf(material).pop()],
    [
      'a root of its own',
      V1,
      /root certificate/,
      ({ material, root }) => chainOf(material).push(root.certificateAuthorities[1].certChain.certificates.at(-1)),
    ],
    [
      'bad base64',
      V1,
      /base64/,
      ({ bundle }) => set(bundle.messageSignature, { signature: `!${bundle.messageSignature.signature}` }),
    ],
    ['a negative log index', V1, /not negative/, ({ entry }) => set(entry, { logIndex: '-1' })],
    ['a changed log time', V1, /not what the log signed/, ({ entry }) => set(entry, { integratedTime: '4000000000' })],
    ['a changed hash in the proof', V1, /inclusion proof/, ({ entry }) => flip(entry.inclusionProof.hashes, 0)],
    ['no inclusion proof', V2, /lacks its inclusion proof/, ({ entry }) => delete entry.inclusionProof],
    [
      'no signature on the checkpoint',
      V2,
      /no signatures/,
      ({
        entry: {
          inclusionProof: { checkpoint },
        },
      }) => set(checkpoint, { envelope: checkpoint.envelope.replace(/—.*\n/g, '') }),
    ],
    [
      "another signature's log entry",
      V1,
      /for another/,
      ({ material }) => set(material, { tlogEntries: materialOf(KEY).tlogEntries }),
    ],
    [
      'a wrong key for the certificate log',
      V1,
      /SCT/,
      ({ root }) => set(root.ctlogs[1].publicKey, { rawBytes: root.ctlogs[0].publicKey.rawBytes }),
    ],
    [
      'an authority that had retired',
      V1,
      /certificate does not verify/,
      ({ root }) => set(root.certificateAuthorities[1].validFor, { end: '2022-05-01T00:00:00Z' }),
    ],
    [
      'a log key that had retired',
      V1,
      /was not valid/,
      ({ root, entry }) => set(root.tlogs[0].publicKey.validFor, { end: new Date(entry.integratedTime * 1000 - 1000) }),
    ],
    [
      'an undated entry of a retired log',
      KEY,
      /was not valid/,
      ({ root, entry, material }) => [
        delete entry.inclusionPromise,
        delete material.timestampVerificationData,
        set(root.tlogs[0].publicKey.validFor, { end: '2022-01-01T00:00:00Z' }),
      ],
    ],
    [
      'the timestamp of another signature',
      V2,
      /timestamp does not verify/,
      ({ material }) => stampsOf(material).splice(0, 1, ...stampsOf(materialOf('rekor2-timestamp-with-embedded-cert'))),
    ],
    [
      'a second timestamp from after the certificate expired',
      V2,
      /expired/,
      ({ material }) => stampsOf(material).push(...stampsOf(materialOf('rekor2-timestamp-with-incorrect-time_fail'))),
    ],
    [
      'a retired timestamp authority beside a current one without certificates',
      V2,
      /timestamp does not verify/,
      ({ root: { timestampAuthorities: all } }) => {
        for (const { validFor } of all) validFor.end = '2025-06-01T00:00:00Z';
        all.push({ certChain: { certificates: [] }, validFor: { start: '2025-06-01T00:00:00Z' } });
      },
    ],
  ])('%s is refused', async (_what, name, message, change) => {
    await expect(verifyChanged(name, change)).rejects.toMatchObject({
      kind: 'refused',
      message: expect.stringMatching(message),
    });
  });

  const V01 = 'application/vnd.dev.sigstore.bundle+json;version=0.1';
  test.each([
    [
      'version 0.1 with only a promise',
      V1,
      ({ bundle, entry }) => [set(bundle, { mediaType: V01 }), delete entry.inclusionProof],
    ],
    [
      'an intoto entry under a private root',
      'intoto-missing-inclusion-proof_fail',
      ({ bundle }) => set(bundle, { mediaType: V01 }),
    ],
    [
      'the newer spelling of the media type',
      'happy-path-v0.3',
      ({ bundle }) => set(bundle, { mediaType: 'application/vnd.dev.sigstore.bundle.v0.3+json' }),
    ],
    [
      'a log key in its last second',
      V1,
      ({ root, entry }) => set(root.tlogs[0].publicKey.validFor, { end: new Date(entry.integratedTime * 1000) }),
    ],
    [
      "a witness's signature before the log's",
      'rekor2-checkpoint-cosigned',
      ({
        entry: {
          inclusionProof: { checkpoint },
        },
      }) => set(checkpoint, { envelope: checkpoint.envelope.replace(/(—.*\n)(—.*\n)/, '$2$1') }),
    ],
  ])('%s is accepted', async (_what, name, change) => {
    await expect(verifyChanged(name, change)).resolves.toHaveProperty('signer');
  });

  test('a bare digest is checked against the signature, not only against the hint beside it', async () => {
    const dropHint = ({ bundle }) => delete bundle.messageSignature.messageDigest;
    const more = { artifact: digestOf('other'), tlog: false };
    await expect(verifyChanged(KEY, dropHint, more)).rejects.toMatchObject({ code: 'BAD_SIGNATURE' });
  });

  test.each([
    [{ certificateIdentity: [IDENTITY.slice(0, -1)] }, 'WRONG_SIGNER'],
    [{ certificateIdentity: [IDENTITY.replace('github.com', 'github.co.')] }, 'WRONG_SIGNER'],
    [
      { certificateIdentity: [], certificateIdentityRegexp: 'https://github.com/sigstore-conformance/' },
      'WRONG_SIGNER',
    ],
    [{ certificateIdentity: [], certificateIdentityRegexp: 'x)|(.*' }, 'BAD_REGEXP'],
    [{ certificateOidcIssuer: `${ISSUER}/` }, 'WRONG_SIGNER'],
    [{ certificateOidcIssuer: undefined }, 'USAGE'],
    [{ certificateIdentity: [] }, 'USAGE'],
    [{ keys: DATA && optionsOf(KEY).keys }, 'USAGE'],
    [{ artifact: 'sha256:abc' }, 'FILE_NOT_FOUND'],
  ])('%j gives %s', async (options, code) => {
    await expect(verify({ ...optionsOf(V1), ...options })).rejects.toMatchObject({ code });
  });

  test('the command speaks the protocol of the suite', async () => {
    const run = (name, ...more) => {
      const { bundle, artifact } = optionsOf(name);
      return sandseal([
        'verify-bundle',
        ...more,
        '--bundle',
        bundle,
        '--certificate-identity',
        IDENTITY,
        '--certificate-oidc-issuer',
        ISSUER,
        artifact,
      ]);
    };
    expect((await run(V1, '--json')).json).toMatchObject({ signer: IDENTITY, log: { index: expect.any(Number) } });
    expect((await run('wrong-material_fail')).code).toBe(1);
    expect((await run(V1, '--staging')).code).toBe(2);
  });

  test('a bundle that an editor saved again still verifies', async () => {
    const options = optionsOf(V1);
    for (const [, bytes] of windowsVariants(JSON.stringify(readJson(options.bundle), null, 2))) {
      await expect(verify({ ...options, bundle: saved(bytes) })).resolves.toHaveProperty('signer', IDENTITY);
    }
  });

  test.each([V1, 'rekor2-dsse-happy-path'])('a damaged %s gives only typed errors', (name) => {
    const options = optionsOf(name);
    const damaged = mutationsOf(readFileSync(options.bundle));
    return assertOnlyTypedErrors(damaged, (bytes) => verify({ ...options, bundle: saved(bytes) }), 150);
  });

  test('an artifact attestation whose statement names another repository than its certificate is refused', async () => {
    const { bundle, artifact } = optionsOf('happy-path-intoto-in-dsse-v3');
    const options = { digest: digestOf(readFileSync(artifact)), repository: 'loosebazooka/aa-test' };
    await expect(verifyArtifactAttestation(readJson(bundle), options, {})).rejects.toMatchObject({
      code: 'CERTIFICATE_MISMATCH',
    });
  });
});
